"""Real ROS 2 processes for tests, through the `ros` fixture.

    def test_it(ros):
        node = ros.node("certifier", namespace="/car", trigger="state")   # a Process
        heard = ros.listen("/car/certifier/output/reserve", "reserve_cert_ros/msg/Reserve")
        publish = ros.publisher("/car/certifier/input/state", "reserve_cert_ros/msg/VehicleState")
        ros.wait(lambda: heard, "a reserve")
        verb = ros.verb("play", path)
        assert ros.finish(verb) == 0, verb.output

Each test has a DDS domain of its own, and whatever it starts is ended with it.

A new interpreter takes about two seconds to import a node and load the kernels. So nodes and verbs
are forked from a server that has done both. A test of start-up, of imports or of the interpreter's
exit asks for a new interpreter, with `fresh=True` or `ros.start`.
"""

import fcntl
import json
import multiprocessing
import os
import random
import runpy
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

PATIENCE = 120.0  # s; only a failing test waits this long
DOMAINS = range(20, 100)  # above 101, DDS's ports are among the ephemeral ones
FORK_SERVER = multiprocessing.get_context("forkserver")
FORK_SERVER.set_forkserver_preload(["support.preloaded"])


@contextmanager
def free_domain():
    """A domain id that no other test on this machine holds."""
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        name = f"reserve-cert-test-domain-{os.getuid()}-{domain}"
        with Path(tempfile.gettempdir(), name).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise AssertionError("every test domain is in use")


def ros_arguments(*words, **parameters):
    for name, value in parameters.items():
        words += ("-p", f"{name}:={json.dumps(value, default=str)}")
    return ["--ros-args", *words]


class Output:
    """The output of a process, which is kept in the two files `_logs`."""

    @property
    def out(self):
        return self._logs[0].read_text()

    @property
    def err(self):
        return self._logs[1].read_text()

    @property
    def output(self):
        return self.out + self.err


class Process(Output, subprocess.Popen):
    """A new Python interpreter."""

    def __init__(self, arguments, env, logs):
        self._logs = logs
        with logs[0].open("w") as out, logs[1].open("w") as err:
            command = [sys.executable, *arguments]
            super().__init__(command, env=env, stdout=out, stderr=err, start_new_session=True)


class Fork(Output):
    """A child of the fork server that runs `-m MODULE` or `-c CODE`. It acts like a `Popen`."""

    def __init__(self, arguments, env, logs):
        self.args, self._logs, self.returncode = arguments, logs, None
        for log in logs:
            log.touch()
        self._child = FORK_SERVER.Process(target=run_as_main, args=(arguments, env, logs))
        self._child.start()
        self.pid, self.wait = self._child.pid, self._child.join

    def poll(self):
        self.returncode = self._child.exitcode
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def run_as_main(arguments, env, logs):
    os.setsid()
    os.environ.clear()
    os.environ.update(env)
    for descriptor, log in enumerate(logs, 1):
        with log.open("w") as file:
            os.dup2(file.fileno(), descriptor)
    flag, program, *words = arguments
    sys.argv = [flag, *words]
    if flag == "-c":
        exec(program, {"__name__": "__main__"})
    else:
        runpy.run_module(program, run_name="__main__", alter_sys=True)


class Ros:
    """One DDS domain, with a node of the test's own in it: `probe`."""

    def __init__(self, domain, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self.env = {**os.environ, "ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder)}
        self._folder, self._processes = folder, []
        self._context = rclpy.Context()
        rclpy.init(
            args=["probe", "--ros-args", "--disable-external-lib-logs"],
            context=self._context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.probe = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.probe)

    def start(self, *arguments, env=None, fresh=True):
        """Start Python with these arguments."""
        log = self._folder / f"process-{len(self._processes)}"
        logs, kind = (log.with_suffix(".out"), log.with_suffix(".err")), Process if fresh else Fork
        self._processes.append(kind([*map(str, arguments)], self.env | (env or {}), logs))
        return self._processes[-1]

    def node(self, executable, *words, namespace=None, env=None, fresh=False, **parameters):
        words += ("-r", f"__ns:={namespace}") if namespace else ()
        module = f"reserve_cert_ros.nodes.{executable}"
        return self.start("-m", module, *ros_arguments(*words, **parameters), env=env, fresh=fresh)

    def verb(self, *arguments, env=None, fresh=False):
        return self.start("-m", "reserve_cert_ros.cli", *arguments, env=env, fresh=fresh)

    def listen(self, topic, type_name, *, latched=False):
        """Return a list that grows, during `wait`, by each message on the topic."""
        from rclpy.qos import QoSProfile

        from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS, message_class

        heard, profile = [], LATCHED_QOS if latched else QoSProfile(depth=10_000)
        self.probe.create_subscription(message_class(type_name), topic, heard.append, profile)
        return heard

    def publisher(self, topic, type_name, profile=10):
        """Return a function that publishes a dict of fields; `.matched()` counts subscribers."""
        from reserve_cert_ros.nodes.ros.messages import message_class, to_message

        kind = message_class(type_name)
        publisher = self.probe.create_publisher(kind, topic, profile)

        def publish(fields):
            publisher.publish(to_message(kind, fields))

        publish.matched = publisher.get_subscription_count
        return publish

    def call(self, service, kind, **fields):
        client = self.probe.create_client(kind, service)
        self.wait(client.service_is_ready, service)
        answers = []  # a request sent just after discovery can go unanswered, so it is repeated
        self.wait(
            lambda: any(answer.done() for answer in answers),
            f"an answer from {service}",
            each=lambda: answers.append(client.call_async(kind.Request(**fields))),
            every=2.0,
        )
        self.probe.destroy_client(client)
        return next(answer.result() for answer in answers if answer.done())

    def set_parameter(self, node, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(f"{node}/set_parameters", SetParameters, parameters=parameters).results[0]

    def wait(self, condition, what="the condition", *, each=None, every=0.05, timeout=PATIENCE):
        """Spin until the condition holds, and return its value. Call `each` `every` seconds."""
        deadline, due = time.monotonic() + timeout, 0.0
        while not (value := condition()):
            now = time.monotonic()
            crashed = any("Traceback" in p.err for p in self._processes if p.poll())
            assert now < deadline and not crashed, f"waited in vain for {what}\n{self._outputs()}"
            if each and now >= due:
                due = now + every
                each()
            self._executor.spin_once(timeout_sec=min(every, 0.02))
        return value

    def finish(self, process, signal_number=None):
        """Send a signal, if one is given, and return the exit code."""
        if signal_number is not None:
            process.send_signal(signal_number)
        self.wait(lambda: process.poll() is not None, f"the end of {process.args}")
        return process.returncode

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                process.send_signal(signal.SIGKILL)
                with suppress(ProcessLookupError):  # a new fork may not have its group yet
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        self._executor.shutdown()
        self.probe.destroy_node()
        self._context.try_shutdown()

    def _outputs(self):
        return "\n".join(f"{p.args} -> {p.poll()}\n{p.output}" for p in self._processes)
