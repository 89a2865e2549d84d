"""The worst outage of 50 veth cuts, while another process makes and deletes interfaces."""

from frame.machine import forwarding_core
from frame.measure import Options, Samples, record
from frame.report import Report, Table, Target
from rigs.cut import CutRig, start_swerve
from rigs.workload import GroupWorkload
from support.process import Failure
from support.sandbox import Sandbox

CASE = "swerve"
CUTS, QUICK_CUTS = 50, 5
# Each turn fills a namespace with veths and deletes half. The rest go with the namespace.
CHURN = 'while ((SECONDS < 300)); do unshare --net ip -batch "$0" || exit; echo turn; done'
PAIRS = 32


class RepeatedCutRig(CutRig):
    def restore(self) -> None:
        self._hosts.set_link(self._primary, up=True)


def run(options: Options) -> Report:
    outages, lateness = Samples(), Samples()
    commands = [*(f"link add a{pair} group {pair % 2 + 1} up type veth peer name b{pair}"
                  for pair in range(PAIRS)), "link delete group 1"]
    with forwarding_core() as core, Sandbox() as sandbox:
        rig = RepeatedCutRig(sandbox, GroupWorkload(1), start_swerve, core)
        churn = sandbox.start("bash", "-c", CHURN, sandbox.write("churn", "\n".join(commands)))
        churn.wait_for_output("turn")
        for _ in range(QUICK_CUTS if options.quick else CUTS):
            record({CASE: outages}, CASE, rig.outage(options, lateness))
            rig.restore()
        if not churn.running():
            raise Failure(f"the churn stopped early\n{churn.output()[-500:]}")
        namespaces = churn.output().count("turn")
    return Report(
        [Table(("Cuts", "Namespaces made meanwhile", "Outage, ms", "Sender's worst lateness, ms"),
               [(len(outages), namespaces, outages, lateness)])],
        [Target("Worst outage in ms", max(outages), at_most=5)])
