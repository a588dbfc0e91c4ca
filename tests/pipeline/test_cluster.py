"""The demo through a real Slurm of one node, on loopback."""

import os
import re
import shutil
import socket
import subprocess
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest
from studies import Folder

from fourstep.examples import write_example

pytestmark = pytest.mark.cluster
CONFIG = Path("/etc/slurm/slurm.conf")  # jobs lose SLURM_CONF, so it must be in the usual place
SETTINGS = """\
ClusterName=fourstep
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={work}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=86400
ReturnToService=2
StateSaveLocation={work}/state
SlurmdSpoolDir={work}/spool
SlurmctldPidFile={work}/slurmctld.pid
SlurmdPidFile={work}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory={memory} State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def wait_for(condition, what):
    for _ in range(120):
        if condition():
            return
        time.sleep(0.5)
    pytest.fail(f"{what} did not happen within a minute")


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


@pytest.fixture
def slurm(tmp_path_factory):
    if os.geteuid() != 0:
        pytest.fail("this test needs root")
    if CONFIG.exists():
        pytest.fail(f"{CONFIG} exists, and is left alone. Run this on a machine with no Slurm of its own.")
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.run(["apt-get", "update", "-qq"], check=True, env=quiet)
        packages = ["slurmctld", "slurmd", "slurm-client", "munge"]
        subprocess.run(["apt-get", "install", "-qq", "--no-install-recommends", *packages], check=True, env=quiet)
    work = tmp_path_factory.mktemp("slurm")
    (work / "key").write_bytes(os.urandom(128))
    (work / "key").chmod(0o600)
    with ExitStack() as cleanup:

        def daemon(*command):
            log = cleanup.enter_context((work / f"{command[0]}.log").open("w"))
            process = subprocess.Popen(command, stdout=log, stderr=log)
            cleanup.callback(process.wait, 30)
            cleanup.callback(process.terminate)

        with CONFIG.open("x") as file:
            cleanup.callback(CONFIG.unlink)
            memory = psutil.virtual_memory().total >> 21
            file.write(SETTINGS.format(host=socket.gethostname().split(".")[0], work=work, memory=memory))
        files = [f"--{name}-file={work}/{name}" for name in ("key", "pid", "seed")]
        daemon("munged", "--foreground", "--force", f"--socket={work}/munge.socket", *files)
        wait_for((work / "munge.socket").exists, "munge's start")
        daemon("slurmctld", "-D", "-c")
        daemon("slurmd", "-D")
        wait_for(lambda: "idle" in output("sinfo"), "an idle node")
        cleanup.callback(output, "scancel", "--partition=main")
        yield


def test_the_demo_split_among_slurms_jobs_equals_a_local_run(slurm, tmp_path):
    remote = Folder(tmp_path / "remote")
    write_example("demo", remote.path)
    with remote.settings("config/scenarios.yaml") as scenarios:
        # A feedback loop assigns its own periods, so it takes the fare cut to give those a job each.
        kept = {name: scenarios[name] for name in ("road_pricing", "fare_cut")}
    remote.scenarios(**kept, costs={"sweep": {"grid": {"f": [0.8, 1.2, 1.5]}}, "set": {"auto_cost": "auto_cost * f"}})
    remote.configure(jobs={"split": 2})
    local = remote.copy(tmp_path / "local")
    local.run()
    polling = ["--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1]
    result = remote.command(
        "run", "--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account", *polling
    )
    assert result.returncode == 0, result.stdout
    rules = Counter(
        re.findall(r"rule_([a-z_]+?)_wildcards", output("squeue", "-h", "--states=COMPLETED", "--format=%k"))
    )
    purposes, periods = remote.result("summary")["purpose"].nunique(), remote.result("roads")["period"].nunique()
    assert rules["send_trips"] >= 2 * purposes and rules["assign_period"] >= periods
    assert rules["logsums_part"] >= 2 * purposes and rules["network_part"] == 2
    assert remote.hashes().keys() == local.hashes().keys()
    assert "road_pricing" in remote.page()
    for table in ("summary", "roads", "realism"):
        pd.testing.assert_frame_equal(remote.result(table), local.result(table))
