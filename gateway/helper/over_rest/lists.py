"""Carrying out a call's steps, and saying truly what became of each."""

import asyncio
from collections import Counter

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.call import MAX_ANSWER, Call
from gateway.helper.over_rest.account import RestAccount, SoapFault
from gateway.netsuite.soap_json import OUT_OF_TIME
from gateway.translation.answers import Message, Result
from gateway.translation.records.steps import Step

_AFTER_SENDING = (Reason.outcome_unknown, Reason.netsuite_garbled, Reason.out_of_memory)
_UNKNOWN = "NetSuite did not confirm this write. It may or may not have been saved, and was not sent again."


async def read_all(call: Call, steps: list[Step]) -> list[Result]:
    account, results, waiting = RestAccount(call), {}, iter(enumerate(steps))
    received_before = call.received

    async def read_in_turn() -> None:
        for index, step in waiting:
            found = await account.resolved(step)
            results[index] = await account.perform(found) if isinstance(found, Step) else found
            # As objects, they take several times their size.
            if call.received - received_before > MAX_ANSWER // 4:
                raise Refusal(Reason.body_too_large, f"The records have over {MAX_ANSWER // 4} bytes. Ask for fewer.")

    api = call.caller.connection.api
    # Each read queues for its slot anew, so another call waits for one record and not for the page.
    count = min(len(steps), api.share(call.caller.workers))
    readers = [asyncio.create_task(read_in_turn()) for _ in range(count)]
    try:
        async with asyncio.timeout(api.timeout):
            await asyncio.gather(*readers)
    except TimeoutError:
        raise Refusal(Reason.netsuite_slow, f"Reading {len(steps)} records took over {api.timeout:g} s.") from None
    finally:
        for reader in readers:
            reader.cancel()
    return [results[index] for index in range(len(steps))]


async def write_all(call: Call, steps: list[Step], is_list: bool) -> list[Result]:
    """In order. Once anything may have been saved there is no fault, since that would say that nothing was."""
    account, results, loop = RestAccount(call), list[Result](), asyncio.get_running_loop()
    give_up_at, stopped_by = loop.time() + call.caller.connection.api.timeout, "The call ran out of time."
    for step in steps:
        if loop.time() > give_up_at:
            break
        call.has_written = False  # So that it tells whether this record, and not an earlier one, was sent.
        try:
            found = await account.resolved(step)
            call.must_finish = is_list
            results.append(await account.perform(found) if isinstance(found, Step) else found)
        except (Refusal, SoapFault) as error:
            is_unknown = isinstance(error, Refusal) and call.has_written and error.reason in _AFTER_SENDING
            if not is_list or not (results or is_unknown):
                raise
            stopped_by = error.message if isinstance(error, SoapFault) else f"{error.reason.title}."
            results += [Result(step.target, [Message(OUT_OF_TIME, _UNKNOWN)])] if is_unknown else []
            break
    call.has_written = True  # From here on it speaks for the whole call again.
    not_tried = Message("USER_ERROR", f"This record was not written, since the list broke off. {stopped_by}")
    results += [Result(step.target, [not_tried]) for step in steps[len(results) :]]
    call.audit.tally = dict(Counter(map(_fate, results)))
    return results


def _fate(result: Result) -> str:
    if result.is_success:
        return "saved"
    return "unknown" if result.messages[0].code == OUT_OF_TIME else "not_saved"
