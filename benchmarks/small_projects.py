"""Small projects at default settings, beside very tight gaps: python benchmarks/small_projects.py [--seed N].

The projects are drawn at random in Roanoke and in the demo. It prints how far their benefits are from the tight run's,
whether their stated errors cover that, and how much noise the links' volumes have far from a project.
"""

import argparse
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
from harness import DATA, FOURSTEP, WORK, edited, measure, read_result, write_yaml

TIGHT = {"gap": 1e-10, "feedback": {"gap": 2e-6, "max_iterations": 40}}
EACH_KIND = 2
FAR_MILES = 5
FLOOR = 50  # dollars a day


def busy_links(study, rng):
    """Yield the base's links in random order, with the congested ones likelier to come early."""
    links = read_result(study, "scenarios/base/links/day").query("volume_to_capacity > 0.5 and volume > 1000")
    order = np.argsort(rng.exponential(1 / links["volume_to_capacity"] ** 2))
    for _, link in links.iloc[order].iterrows():
        yield link


def a_shortcut(study, link):
    """Return the nodes and the length of a new road, from a link's start to the end of the busiest way on from it."""
    links = read_result(study, "scenarios/base/links/day").sort_values("volume", ascending=False)
    visited = [link.from_node, link.to_node]
    length = link.length
    while length < 1 or len(visited) < 3:
        onward = links[(links.from_node == visited[-1]) & ~links.to_node.isin(visited)]
        if onward.empty:
            break
        visited.append(onward.to_node.iloc[0])
        length += onward["length"].iloc[0]
    return int(visited[0]), int(visited[-1]), round(0.85 * float(length), 3)


def roanoke_edits(study, link, rng):
    here = f"link_id == {link.link_id}"
    start, end, miles = a_shortcut(study, link)
    road = {"from_node": start, "to_node": end, "length": miles, "time": miles / 45 * 60}
    road |= {"link_id": 99_999, "facility_type": "minor_arterial", "lanes": 1}
    return {
        "More capacity": {"links": [{"where": here, "set": {"lanes": "lanes + 1"}}]},
        "A faster road": {"links": [{"where": here, "set": {"free_speed": "free_speed + 10"}}]},
        "A slower road": {"links": [{"where": here, "set": {"free_speed": "free_speed * 0.6"}}]},
        "A closure": {"links": [{"where": here, "close": True}]},
        "A new link": {"links": [{"add": road}]},
        "Transit": {"transit": [{"where": 1, "set": {"headway": f"headway * {rng.uniform(0.9, 1.1):.3f}"}}]},
    }


def demo_edits(study, link, rng):
    here = f"a == {min(link.from_node, link.to_node)} and b == {max(link.from_node, link.to_node)}"
    start, end, miles = a_shortcut(study, link)
    road = {"a": start, "b": end, "miles": miles, "mph": 35, "kind": "street", "capacity": 600, "toll": 0}
    return {
        "More capacity": {"links": [{"where": here, "set": {"capacity": "capacity * 4 / 3"}}]},
        "Less capacity": {"links": [{"where": here, "set": {"capacity": "capacity * 2 / 3"}}]},
        "A toll": {"links": [{"where": here, "set": {"toll": f"toll + {rng.uniform(0.05, 0.5):.2f}"}}]},
        "A closure": {"links": [{"where": here, "close": True}]},
        "A new link": {"links": [{"add": road}]},
        "Transit": {"transit": [{"where": f"name == '{rng.integers(1, 8)}'", "set": {"headway": "headway * 0.8"}}]},
    }


EXAMPLES = {"roanoke": (roanoke_edits, ["--data", DATA / "roanoke"]), "demo": (demo_edits, [])}


def draw_projects(example, study, growth, rng):
    """Return the scenarios, and each project's kind and link. Half as many again are in a future year."""
    edits_at = EXAMPLES[example][0]
    links = busy_links(study, rng)
    scenarios = {"growth": growth | {"feedback": True}}
    projects = {}
    kinds = list(edits_at(study, next(links), rng))
    for number, kind in enumerate(kinds * (EACH_KIND + 1)):
        link = next(links)
        name = f"project_{number}"
        scenarios[name] = edits_at(study, link, rng)[kind] | {"feedback": True}
        if number >= EACH_KIND * len(kinds):
            scenarios[name] |= {"extends": ["growth"], "against": "growth"}
        projects[name] = {"kind": kind, "against": scenarios[name].get("against", "base"), "link": link.name}
    return scenarios, pd.DataFrame(projects).T


def benefits(study):
    items = read_result(study, "accounts").pivot(index="scenario", columns="item", values="value")
    benefit = items[["benefit_time", "benefit_money", "benefit_penalty", "benefit_other"]].sum(axis=1)
    return benefit, items["benefit_error"]


def far_noise(studies, name, project):
    """Return the errors in a project's change of daily volume, on the links that are far from it."""
    changes = []
    for study in studies:
        before, after = (read_result(study, f"scenarios/{side}/links/day") for side in (project.against, name))
        volumes = [links.groupby(["from_node", "to_node"])["volume"].sum() for links in (before, after)]
        changes.append(volumes[1] - volumes[0])
    links = gpd.read_parquet(studies[0] / "results/scenarios/base/links/day.parquet")
    shapes = links.geometry if links.crs else links.geometry.set_crs(4326)
    shapes = shapes.to_crs(shapes.estimate_utm_crs())
    far = links[shapes.distance(shapes[project.link]) > FAR_MILES * 1609]
    return (changes[0] - changes[1]).reindex(pd.MultiIndex.from_frame(far[["from_node", "to_node"]])).dropna()


def run_example(example, rng):
    """Return the example's projects with their benefits, and the noise on far links."""
    default, tight = (WORK / f"small/{example}_{gaps}" for gaps in ("default", "tight"))
    measure([*FOURSTEP, "init", example, default, *EXAMPLES[example][1]])
    with edited(default / "config/config.yaml") as config:
        for key in ("fit_to_counts", "appraisal", "realism"):
            config.pop(key, None)
        config["roads"].pop("gap", None)
        config["roads"]["feedback"].pop("gap", None)
    with edited(default / "config/scenarios.yaml") as shipped:
        growth = shipped["growth"]
        shipped.clear()
    shutil.copytree(default, tight)
    with edited(tight / "config/config.yaml") as config:
        config["roads"] |= TIGHT | {"feedback": config["roads"]["feedback"] | TIGHT["feedback"]}

    measure([*FOURSTEP, "run", default])
    scenarios, projects = draw_projects(example, default, growth, rng)
    for study in (default, tight):
        write_yaml(study / "config/scenarios.yaml", scenarios)
        measure([*FOURSTEP, "run", study])
    benefit, error = benefits(default)
    projects = projects.assign(example=example, benefit=benefit, error=error, tight=benefits(tight)[0])
    on_roads = projects[projects["kind"] != "Transit"]
    noise = [far_noise((default, tight), name, project) for name, project in on_roads.iterrows()]
    return projects, np.concatenate(noise)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    rng = np.random.default_rng(parser.parse_args().seed)
    shutil.rmtree(WORK / "small", ignore_errors=True)
    tables = []
    for example in EXAMPLES:
        projects, noise = run_example(example, rng)
        tables.append(projects)
        print(f"{example}, over {FAR_MILES} miles from a project, in vehicles a day on a link: ", end="")
        print(f"RMS {np.sqrt(np.mean(noise**2)):.2f}, 99.9% under {np.quantile(abs(noise), 0.999):.1f}", flush=True)
    table = pd.concat(tables).drop(columns="link").eval("off = benefit - tight")
    print(table.to_string(index=False, float_format="{:,.0f}".format))
    size = table["tight"].abs()
    off = table["off"].abs()
    print(f"of {len(table)} projects:")
    print(f"  {(off <= np.maximum(0.1 * size, FLOOR)).sum()} are within 10% or ${FLOOR} of the tight run")
    print(f"  {(off <= table['error']).sum()} are within their stated error")
    print(
        f"  {(table['error'] <= np.maximum(0.2 * size, 2 * FLOOR)).sum()} have an error under a fifth or ${2 * FLOOR}"
    )


if __name__ == "__main__":
    main()
