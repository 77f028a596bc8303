"""In which order the test files run, and which of them run in one process."""

# Loading NetSuite's schemas takes two seconds, so the files that hold XML against them share a process.
WITH_SCHEMAS = """
    helper/test_finding_over_rest.py helper/test_real_programs.py helper/test_soap.py helper/test_soap_over_rest.py
    helper/test_transforms.py netsuite/test_json_lists.py simulator/test_soap_operations.py
    translation/test_every_record_type.py translation/test_records.py translation/test_writes.py
""".split()
# Long files run first, so that no process is left alone with one at the end. Those that mostly wait for servers run
# beside the browsers, which mostly compute.
ORDER = [
    *WITH_SCHEMAS,
    *"server/test_failing_log.py apps/test_browser_login.py apps/test_walk_through.py".split(),
    *"sessions/test_failing_sqlite.py server/test_replicas.py server/test_lifecycle.py".split(),
    *"apps server sessions cli wire logins helper signon translation".split(),
]


def _file(test_id):
    return test_id.partition("::")[0].removeprefix("tests/")


def rank(test_id):
    return next((at for at, start in enumerate(ORDER) if _file(test_id).startswith(start)), len(ORDER))


def scheduler(config, log):
    from xdist.scheduler import LoadScopeScheduling  # scripts/test-lowest runs without xdist.

    class ByFile(LoadScopeScheduling):
        def _split_scope(self, nodeid):
            return "schemas" if _file(nodeid) in WITH_SCHEMAS else _file(nodeid)

    return ByFile(config, log)
