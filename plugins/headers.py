"""Plain identity headers, for an app that can be reached only through the gateway."""

from pydantic import RootModel

from gateway.plugin import HeaderTemplates, Identity, Plugin, PluginContext, User


class HeadersSettings(RootModel[HeaderTemplates]):
    """Header names with their templates."""


class Headers(Plugin[HeadersSettings]):
    settings_model = HeadersSettings

    def __init__(self, settings: HeadersSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        self.header_names = list(settings.root)

    def identify(self, user: User) -> Identity:
        return Identity(headers={name: value.render(user) for name, value in self.settings.root.items()})
