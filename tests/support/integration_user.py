from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat


def client_credentials(folder, simulator, key=None):
    """A connection's settings for a new key, which the simulator then accepts."""
    key = key or ec.generate_private_key(ec.SECP256R1())
    (path := folder / "integration.pem").write_bytes(
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    )
    simulator.configure(
        certificate=key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    )
    return {"client_id": simulator.client_id, "certificate_id": simulator.certificate_id, "key_file": str(path)}
