"""Talking to IBM's service: the account, the device, bounded retries, and messages without secrets."""

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from qzombie.common.errors import InputError, SolverError, import_extra, unknown

Result = TypeVar("Result")

# Seconds to wait before each further try.
PAUSES = (1.0, 3.0, 10.0, 30.0)
_SET_UP = "Set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE, or call QiskitRuntimeService.save_account."


def runtime() -> Any:
    return import_extra("qiskit_ibm_runtime", "ibm", "the ibm backend")


def scrubbed(error: object) -> str:
    """The text of an error from IBM's libraries, without any token that this machine knows."""
    tokens = [os.environ.get("QISKIT_IBM_TOKEN")]
    with suppress(Exception):  # An unreadable account file holds no token that could be in the text.
        tokens += [each.get("token") for each in runtime().QiskitRuntimeService.saved_accounts().values()]
    text = str(error).strip("'\"")
    for token in filter(None, tokens):
        text = text.replace(token.strip() or token, "[token]")
    return re.sub(r"(?i)(bearer\s+|apikey[=\s]+)\S+", r"\1[token]", text)[:400].rstrip(".")


def is_network_fault(error: BaseException | None) -> bool:
    """Whether trying again may help. Runtime wraps network errors in several of its own."""
    if error is None:
        return False
    if isinstance(error, OSError) and getattr(error, "response", None) is None:
        return True
    if type(error) in (runtime().IBMRuntimeError, runtime().api.exceptions.RequestsApiError):
        return not re.search(r"\b4(?!08|29)\d\d Client Error", str(error))
    return is_network_fault(error.__cause__)


def explained(action: str, error: Exception) -> SolverError:
    if is_network_fault(error):
        remedy = "Check the connection, then run again with --resume."
    elif isinstance(error, runtime().IBMNotAuthorizedError):
        remedy = "IBM refuses the token. Renew it, then run again with --resume."
    else:
        remedy = "Mend that, then run again with --resume."
    return SolverError(f"could not {action}: {scrubbed(error)}. {remedy}")


def retrying(call: Callable[[], Result]) -> Result:
    """For calls that are harmless to repeat. Submitting a job is not one."""
    for pause in PAUSES:
        try:
            return call()
        except Exception as error:
            if not is_network_fault(error):
                raise
        time.sleep(pause)
    return call()


def open_service() -> Any:
    """The service, with the account from IBM's environment variables or saved-account file."""
    try:
        service = retrying(runtime().QiskitRuntimeService)
    except InputError:
        raise
    except runtime().accounts.AccountNotFoundError:
        raise InputError(f"no IBM account was found. {_SET_UP} ibm:fake_manila needs no account.") from None
    except Exception as error:
        if is_network_fault(error):
            raise explained("reach IBM", error) from None
        raise InputError(f"IBM refused the token or the instance: {scrubbed(error)}. {_SET_UP}") from None
    if not (service.active_account() or {}).get("instance"):
        raise InputError(f"the IBM account names no instance, so IBM might pick a paid one. {_SET_UP}")
    return service


def find_device(service: Any, name: str, qubits: int) -> Any:
    from qiskit.providers.exceptions import QiskitBackendNotFoundError

    try:
        try:
            if name == "least-busy":
                return retrying(lambda: service.least_busy(min_num_qubits=qubits, operational=True))
            return retrying(lambda: service.backend(name))
        except QiskitBackendNotFoundError:
            known = [each.name for each in retrying(service.backends)]
    except Exception as error:
        raise explained("list IBM's devices", error) from None
    if name == "least-busy":
        raise InputError(f"none of this account's devices with {qubits} qubits is online. Try again later.")
    raise unknown("IBM device", name, known)
