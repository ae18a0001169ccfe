"""A real Slurm, whose clusters have one node each and listen on loopback alone."""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from tests.conftest import need, need_command
from tests.processes import finished, free_port, listening, output, wait_until

_LOOPBACK_ONLY = "NoCtldInAddrAny,NoInAddrAny"


def _written(path, settings, *lines):
    path.touch(0o600)
    path.write_text("\n".join([*(f"{k}={v}" for k, v in settings.items()), *lines, ""]))
    return str(path)


class _Site:
    def __init__(self, stack):
        self._stack, self._accounts = stack, {}
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)
        self._log = stack.enter_context((self.folder / "daemons.log").open("w"))
        self._munge = self.folder / "munge.socket"
        self.daemons = []

    def _start(self, *command, **variables):
        options = {"stdout": self._log, "stderr": self._log, "env": os.environ | variables}
        process = self._stack.enter_context(subprocess.Popen(command, **options))
        self._stack.callback(process.terminate)
        self.daemons.append(psutil.Process(process.pid))

    def start_munge(self):
        subprocess.run(["mungekey", "--create", f"--keyfile={self.folder}/munge.key"], check=True)
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        flags = (f"--{flag}={self.folder}/munge.{end}" for flag, end in files.items())
        self._start("munged", "--foreground", *flags)
        wait_until(self._munge.exists)

    def start_accounts(self):
        """The database through which one cluster's commands find another cluster."""
        need_command("slurmdbd", "slurmdbd")
        data, database = self.folder / "data", self.folder / "database.socket"
        data.mkdir()
        self._start(
            need_command("mariadbd", "mariadb-server-core"),
            *("--no-defaults", "--user=root", "--skip-networking", "--skip-grant-tables"),
            *(f"--datadir={data}", f"--socket={database}", "--innodb-log-file-size=8M"),
        )
        wait_until(database.exists)
        port = free_port()
        settings = {
            "AuthInfo": f"socket={self._munge}",
            "CommunicationParameters": _LOOPBACK_ONLY,
            "DbdHost": "localhost",
            "DbdPort": port,
            "PidFile": self.folder / "accounts.pid",
            "StorageType": "accounting_storage/mysql",
            "StorageHost": "localhost",
            "StorageUser": "root",
        }
        _written(self.folder / "slurmdbd.conf", settings)
        beside = str(self.folder / "slurm.conf")
        self._start("slurmdbd", "-D", SLURM_CONF=beside, MYSQL_UNIX_PORT=str(database))
        wait_until(lambda: listening(self.daemons[-1:]), pause=0.2)
        self._accounts = {
            "AccountingStorageType": "accounting_storage/slurmdbd",
            "AccountingStorageHost": "127.0.0.1",
            "AccountingStoragePort": port,
            "AccountingStoragePass": self._munge,
        }

    def start_cluster(self, name, host):
        """Returns the path of its slurm.conf."""
        folder = self.folder / name
        folder.mkdir()
        settings = {
            "ClusterName": name,
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "CommunicationParameters": _LOOPBACK_ONLY,
            "AuthInfo": f"socket={self._munge}",
            "StateSaveLocation": folder,
            "SlurmdSpoolDir": folder,
            "SlurmctldPidFile": folder / "controller.pid",
            "SlurmdPidFile": folder / "node.pid",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
            "SlurmdParameters": "config_overrides",
            "MailProg": "/bin/true",
            "KillWait": 3,
        }
        conf = _written(
            folder / "slurm.conf",
            settings | self._accounts,
            f"NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=32000",
            "PartitionName=open Nodes=ALL Default=YES",
            "PartitionName=shut Nodes=ALL State=DOWN",
        )
        for daemon in ("slurmctld", "slurmd"):
            self._start(daemon, "-D", SLURM_CONF=conf)
        environment = {"PATH": os.environ["PATH"], "SLURM_CONF": conf}

        def ask(*command):
            return finished(*command, env=environment).out.split()

        def end_all_jobs():
            for job in ask("squeue", "-h", "-o", "%i"):
                ask("scancel", job)
            wait_until(lambda: not ask("squeue", "-h"))

        wait_until(lambda: ask("sinfo", "-h", "-p", "open", "-o", "%T") == ["idle"], pause=0.2)
        self._stack.callback(end_all_jobs)
        return conf


@contextmanager
def running_slurm(patch, other_clusters=()):
    """Slurm's commands go to the cluster `priorhull`, and with --clusters to the others."""
    need_command("slurmctld", "slurm-wlm")
    need_command("munged", "munge")
    host = socket.gethostname().partition(".")[0]
    need(os.geteuid() == 0, "to be run as root, which Slurm's daemons are")
    need(socket.gethostbyname(host).startswith("127."), "a host name that resolves to loopback")
    with ExitStack() as stack:
        site = _Site(stack)
        site.start_munge()
        if other_clusters:
            site.start_accounts()
        patch.setenv("SLURM_CONF", site.start_cluster("priorhull", host))
        for name in other_clusters:
            site.start_cluster(name, host)
            wait_until(lambda name=name: "idle" in output("sinfo", "-M", name), pause=0.2)
        assert all(address.startswith("127.") for address in listening(site.daemons))
        yield
