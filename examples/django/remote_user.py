"""Put this module beside manage.py, and add to settings.py:

    MIDDLEWARE += ["remote_user.GatewayUserMiddleware"]
    AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.RemoteUserBackend"]
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    ALLOWED_HOSTS = ["tools.example.com"]

Django then believes the header, so nothing but the gateway may be able to reach it.
"""

from django.contrib.auth.middleware import RemoteUserMiddleware


class GatewayUserMiddleware(RemoteUserMiddleware):
    header = "HTTP_X_REMOTE_USER"
