"""Switches that dependencies read at import, so they are set before any of them loads."""

import os

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}

# Without these, GDAL and boto3 probe cloud metadata services in search of credentials.
_NO_METADATA_PROBES = {"AWS_EC2_METADATA_DISABLED": "true", "CPL_GCE_SKIP": "YES"}
_UNSIGNED_UNLESS_SET = {
    "AWS_NO_SIGN_REQUEST": ("AWS_ACCESS_KEY_ID", "AWS_PROFILE"),
    "GS_NO_SIGN_REQUEST": ("GOOGLE_APPLICATION_CREDENTIALS", "GS_ACCESS_KEY_ID"),
    "AZURE_NO_SIGN_REQUEST": ("AZURE_STORAGE_CONNECTION_STRING", "AZURE_STORAGE_ACCESS_KEY"),
}


def switch_off_telemetry() -> None:
    """Set each switch, unless the user has set it."""
    for name, value in (_NO_TELEMETRY | _NO_METADATA_PROBES).items():
        os.environ.setdefault(name, value)
    for name, credentials in _UNSIGNED_UNLESS_SET.items():
        if not any(credential in os.environ for credential in credentials):
            os.environ.setdefault(name, "YES")
