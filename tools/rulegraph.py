"""Draw the demo's rule graph for the manual, with the model's chain shaded. It needs Graphviz's `dot`."""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from fourstep.examples import write_example

PICTURE = Path(__file__).resolve().parents[1] / "docs/rulegraph.svg"
CHAIN = {
    "estimate_mode",
    "mode_logsums",
    "estimate_destination",
    "zone_accessibility",
    "estimate_generation",
    "weight_segments",
    "forecast",
}


def demo_edges() -> list[tuple[str, str]]:
    """Return the arrows between rules that Snakemake draws for the demo."""
    with TemporaryDirectory() as folder:
        write_example("demo", Path(folder))
        graph = subprocess.check_output([sys.executable, "-m", "snakemake", "--rulegraph"], cwd=folder, text=True)
    rules = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    return sorted((rules[start], rules[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph))


def styled(edges: list[tuple[str, str]]) -> str:
    """Return the graph in Graphviz's language."""
    lines = [
        "graph [nodesep=0.2, ranksep=0.3]",
        'node [shape=box, style="rounded,filled", fillcolor=white, color=grey50, height=0.3]',
        "node [fontname=sans, fontsize=10]",
        "edge [color=grey65, arrowsize=0.7]",
        # `dot` breaks a loop at its last arrow, counting from the first rule named. So the chain runs downward.
        "estimate_mode",
        *(f'{rule} [fillcolor="#cfe3f5", color="#1f5f9e"]' for rule in sorted(CHAIN)),
    ]
    for start, end in edges:
        style = ' [color="#1f5f9e", penwidth=2, weight=10]' if {start, end} <= CHAIN else ""
        lines.append(f"{start} -> {end}{style}")
    return "digraph rules {\n" + "\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    subprocess.run(["dot", "-Tsvg", "-o", PICTURE], input=styled(demo_edges()), text=True, check=True)
