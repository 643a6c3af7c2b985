"""A stand-in for IBM's service that queues, fails and times out.

The real Sampler encodes each request as it would for the wire. This decodes it again, and runs it on Aer.
"""

import qiskit_ibm_runtime as runtime
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.fake_provider.local_service import QiskitRuntimeLocalService
from qiskit_ibm_runtime.options_models import SimulatorOptions
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from qzombie.backends.ibm import service as ibm

TOKEN = "made-up-token-0123456789abcdefghijklmnop"
RealService = runtime.QiskitRuntimeService


class Device(runtime.IBMBackend):
    def __init__(self, name, service):
        BackendV2.__init__(self, name=name)
        self._model, self._service, self._instance = FakeManilaV2(), service, "instance"
        self._configuration = self._model.configuration()

    def __getattr__(self, name):
        raise AttributeError(name)

    target = property(lambda self: self._model.target)


class Job:
    def __init__(self, service, number, program, options):
        self.service, self.number, self.program, self.options = service, number, program, options
        self.faults = service.result_faults.pop(number, [])
        self.cancelled = False

    def job_id(self):
        return f"job{self.number}"

    def result(self, timeout=None):
        self.service.on_wait(self)
        if self.faults:
            raise self.faults.pop(0)
        options = SimulatorOptions(seed_simulator=1000 * self.number)
        simulator = AerSimulator(max_parallel_threads=1)
        return QiskitRuntimeLocalService()._run_executor(simulator, options, self.program).result()

    def usage(self):
        return self.service.charge

    def cancel(self):
        self.cancelled = True


class Service:
    """Faults go by the number of the job. A submit fault is (exception, whether the job was taken first)."""

    is_local = False

    def __init__(self):
        self.submitted, self.submit_faults, self.result_faults = [], {}, {}
        self.devices = [Device("ibm_quiet", self), Device("ibm_fez", self)]
        self.account = {"token": TOKEN, "instance": "crn:made-up"}
        self.quota, self.charge, self.twins = {}, 0.0, set()
        self.on_wait = lambda job: None

    def active_account(self):
        return self.account

    def usage(self):
        return self.quota

    def backends(self):
        return self.devices

    def backend(self, name):
        for device in self.devices:
            if device.name == name:
                return device
        raise QiskitBackendNotFoundError("No backend matches the criteria.")

    def least_busy(self, min_num_qubits=None, **filters):
        return self.devices[0]

    def job(self, job_id):
        return next(job for job in self.submitted if job.job_id() == job_id)

    def jobs(self, job_tags):
        return [job for job in self.submitted[::-1] if set(job_tags) <= set(job.options["job_tags"])]

    def _run(self, program_id, inputs, options, **rest):
        number = len(self.submitted)
        fault, taken = (self.submit_faults.get(number) or [(None, True)]).pop(0)
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[inputs["schema_version"]]
        program = converter.decoder(converter.model.model_validate(inputs))[0]
        for _ in range(taken + (number in self.twins)):
            self.submitted.append(Job(self, len(self.submitted), program, options))
        if fault:
            raise fault
        return self.submitted[-1]


def install(monkeypatch, folder):
    service = Service()
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(folder / "no-account.json"))
    monkeypatch.setenv("QISKIT_IBM_TOKEN", TOKEN)
    monkeypatch.setattr(runtime, "QiskitRuntimeService", lambda: service)
    monkeypatch.setattr(ibm, "PAUSES", (0.0,) * len(ibm.PAUSES))
    return service
