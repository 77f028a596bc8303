"""Which setting would mend a failed handshake with an app."""

import ssl

from gateway.config.upstream_tls import UpstreamTls

# OpenSSL's X509_V_ERR_* numbers, which Python does not name.
_OTHER_NAME = (62, 64)
_TOO_WEAK = (66, 67, 68)


def is_too_weak(error: ssl.SSLCertVerificationError) -> bool:
    """A short key or an old signature, which `legacy` allows."""
    return error.verify_code in _TOO_WEAK


def tls_advice(error: Exception, settings: UpstreamTls) -> str:
    """A sentence, or nothing if the failure is not one of TLS."""
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _OTHER_NAME:
            return "Set upstream_tls.server_name to the name in its certificate."
        if is_too_weak(error):
            return "Its certificate is weak, and needs upstream_tls.legacy: true."
        return "Set upstream_tls.ca_file to its authority, or upstream_tls.fingerprint to what `doctor` prints."
    # Some old servers hang up on a greeting that they cannot read, and send no alert.
    if not isinstance(error, ssl.SSLError | ConnectionResetError):
        return ""
    if getattr(error, "reason", "") in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "It may not speak TLS on that port; try an http:// upstream."
    advice = [] if settings.legacy else ["If its TLS is old, set upstream_tls.legacy: true."]
    if not settings.cert_file:
        advice.append("If it asks for a client certificate, set upstream_tls.cert_file.")
    return " ".join(advice)
