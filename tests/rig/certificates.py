from rig.processes import program, run


def write_certificates(folder):
    """ca.crt, and tls.crt with tls.key for the name `localhost`: for servers and clients alike."""
    folder.mkdir(parents=True, exist_ok=True)
    new = [program("openssl"), "req", "-x509", "-nodes", "-days", "2", "-newkey", "ec"]
    new += ["-pkeyopt", "ec_paramgen_curve:prime256v1"]
    run(*new, "-subj", "/CN=test authority", "-keyout", "ca.key", "-out", "ca.crt", cwd=folder)
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "subjectAltName=DNS:localhost"]
    run(*new, *signed, "-subj", "/CN=localhost", "-keyout", "tls.key", "-out", "tls.crt", cwd=folder)
    return folder
