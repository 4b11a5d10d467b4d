"""Settings with which a worker could never join are refused before any process starts."""

import dask
import pytest

from shearsweep_worker.runtime.security import configured_security


@pytest.mark.parametrize(
    ("scheme", "settings", "message"),
    [
        ("tls", {}, "needs DASK_DISTRIBUTED__COMM__TLS__CA_FILE"),
        ("tls", {"tls.ca-file": "absent.pem", "tls.worker.cert": "absent.pem"}, "cannot be used"),
        ("tcp", {"require-encryption": True}, "must start tls://"),
    ],
)
def test_tls_settings_that_cannot_work_are_refused(scheme, settings, message):
    settings = {f"distributed.comm.{name}": value for name, value in settings.items()}

    with dask.config.set(settings), pytest.raises(ValueError, match=message):
        configured_security(f"{scheme}://127.0.0.1:8786", "worker")
