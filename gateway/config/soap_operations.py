"""SuiteTalk's operations. The ones that log in or out are absent, since the gateway alone authenticates."""

READS = frozenset(
    """asyncGetList asyncInitializeList asyncSearch checkAsyncStatus get getAccountGovernanceInfo getAll getAsyncResult
    getBudgetExchangeRate getConsolidatedExchangeRate getCurrencyRate getCustomizationId getDataCenterUrls getDeleted
    getIntegrationGovernanceInfo getItemAvailability getList getPostingTransactionSummary getSavedSearch getSelectValue
    getServerTime initialize initializeList search searchMore searchMoreWithId searchNext""".split()
)
WRITES = frozenset(
    """add addList asyncAddList asyncDeleteList asyncUpdateList asyncUpsertList attach changeEmail changePassword delete
    deleteList detach update updateInviteeStatus updateInviteeStatusList updateList upsert upsertList""".split()
)
