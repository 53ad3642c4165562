"""A server's TLS files, read again for each new connection so that a renewal needs no restart."""

import logging
from typing import Any

import grpc

from pitwise_core.errors import InputError
from pitwise_core.hosting.settings import Settings

_log = logging.getLogger("pitwise")

_FILES = ("tls_key", "tls_cert", "tls_client_ca")


def server_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    served = key, certificate, client_ca = tuple(map(settings.pem, _FILES))
    if not (key and certificate):
        if settings.tls_key or settings.tls_cert or settings.tls_client_ca:
            raise InputError("TLS needs both PITWISE_TLS_CERT and PITWISE_TLS_KEY", "BAD_SETTING")
        return None

    def renewed() -> Any:
        """The new configuration. None keeps what is served. So does gRPC, given a mismatched key."""
        nonlocal served
        try:
            found = new_key, new_certificate, new_ca = tuple(map(settings.pem, _FILES))
        except InputError as error:
            _log.warning("keeping the certificate in use: %s", error)
            return None
        if found == served or not (new_key and new_certificate) or (client_ca and not new_ca):
            return None
        served = found
        _log.info("the TLS files have changed")
        return grpc.ssl_server_certificate_configuration([(new_key, new_certificate)], new_ca)

    first = grpc.ssl_server_certificate_configuration([(key, certificate)], client_ca)
    return grpc.dynamic_ssl_server_credentials(first, renewed, require_client_authentication=bool(client_ca))
