"""The plugins that ship with the gateway. Like any other, each imports only `gateway.plugin`."""
