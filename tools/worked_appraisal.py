"""Write the manual's worked appraisal: a workbook of live formulas that shares no code with fourstep.

`python tools/worked_appraisal.py` needs LibreOffice, which works the formulas out and saves them with their values as
docs/how-to/worked_appraisal.xlsx. The tests compare fourstep with those values. All of its figures are made up.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

FOLDER = Path(__file__).resolve().parents[1] / "docs/how-to"
NAME = "worked_appraisal.xlsx"
YEARS = range(2028, 2060)
FIRST_ROW = 8  # of the years, in a test's sheet
LAST_ROW = FIRST_ROW + len(YEARS) - 1

# Each input's name in the formulas, with its value and its meaning.
INPUTS = {
    "model_year": (2025, "The year of the base's values of time and of its rate for carbon"),
    "base_year": (2028, "The year that amounts are discounted to"),
    "opens": (2030, "The first year of use, which is modelled"),
    "later": (2045, "The other modelled year"),
    "last": (2059, "The last year of use"),
    "peak_days": (250, "Days a year of the peak"),
    "rest_days": (340, "Days a year of the rest of the day"),
    "first_rate": (0.04, "The discount rate at first"),
    "second_rate": (0.03, "The discount rate later"),
    "rate_falls": (2050, "The first year of that rate"),
    "time_growth": (0.015, "Growth a year in the value of time"),
    "carbon_growth": (0.02, "Growth a year in the rate for carbon"),
    "design": (3e6, "Paid in 2028. It leaves no asset"),
    "bridge": (40e6, "Paid half in 2028 and half in 2029"),
    "bridge_life": (60, "Years"),
    "paving": (12e6, "Paid in 2029"),
    "paving_life": (20, "Years"),
    "upkeep": (500e3, "In each year of use"),
    "works_share": (0.5, "The share of 2029 in which a lane is closed"),
}
# The accounts of a day, in dollars: in the peak and the rest of the opening year, the later year, and the works.
DAYS = {
    "time": (9000, 3000, 16_000, 4500, -7000, -1000),
    "money": (-900, -400, -1300, -500, -200, -50),
    "other": (300, 100, 500, 150, -100, 0),
    "tolls": (1100, 600, 1500, 700, -300, -100),
    "carbon": (250, 200, 400, 300, 60, 20),
    "operating": (-150, 50, -220, 50, 100, 0),
}
# Each test's growth (1 or 0), its factors on capital, running costs and the value of time, and any one discount rate.
TESTS = {
    "As stated": (1, 1, 1, 1, None),
    "No growth": (0, 1, 1, 1, None),
    "Costs up": (1, 1.3, 1.3, 1, None),
    "Lower value of time": (1, 1, 1, 0.75, None),
    "Lower rate": (1, 1, 1, 1, 0.02),
    "Higher rate": (1, 1, 1, 1, 0.06),
    "Break-even": (1, "=1+Results!E2/(Results!C2-'As stated'!O6)", 1, 1, None),
}
TEST_LABELS = ("Growth", "Factor on capital", "Factor on running costs", "Factor on time", "One discount rate")
ROW_OF = {item: row for row, item in enumerate(DAYS, 2)}


def in_use(item: str) -> str:
    """Return the formula of an item in a year of use, before any growth in its price."""
    return f"B#*(Days!$H${ROW_OF[item]}*(1-C#)+Days!$I${ROW_OF[item]}*C#)"


def in_works(item: str) -> str:
    """Return the formula of an item in a whole year of works."""
    return f"Days!$J${ROW_OF[item]}"


# The columns of a test's sheet, from B on. # is the row, and @ the row above.
COLUMNS = {
    "In use": "IF(AND(A#>=opens,A#<=last),1,0)",
    "Way to the later year": "$B$1*MAX(0,MIN(1,(A#-opens)/(later-opens)))",
    "Value of time": "$B$4*(1+$B$1*time_growth)^(A#-model_year)",
    "Rate for carbon": "(1+carbon_growth)^(A#-model_year)",
    "Discount factor": 'IF(A#=base_year,1,F@/(1+IF($B$5<>"",$B$5,IF(A#<rate_falls,first_rate,second_rate))))',
    "Time and other": f"D#*({in_use('time')}+{in_use('other')})",
    "Money": in_use("money"),
    "Tolls": in_use("tolls"),
    "Carbon": f"E#*{in_use('carbon')}",
    "Construction": (
        f"IF(A#=2029,works_share,0)*(D#*({in_works('time')}+{in_works('other')})+{in_works('money')}"
        f"+{in_works('tolls')}-E#*{in_works('carbon')}-{in_works('operating')})"
    ),
    "Capital": (
        "$B$2*(IF(A#=2028,design+bridge/2,0)+IF(A#=2029,bridge/2+paving,0)"
        "+IF(A#>opens,IF(MOD(A#-opens,paving_life)=0,paving,0)+IF(MOD(A#-opens,bridge_life)=0,bridge,0),0))"
    ),
    "Upkeep": "$B$3*B#*upkeep",
    "Operating cost": f"$B$3*{in_use('operating')}",
    "Residual value": (
        "IF(A#=last,$B$2*(bridge-SLN(bridge,0,bridge_life)*(1+MOD(last-opens,bridge_life))"
        "+paving-SLN(paving,0,paving_life)*(1+MOD(last-opens,paving_life))),0)"
    ),
}
# The columns of the sheet of results. # is the row, and ! a test's sheet, whose row 6 has the present values.
RESULTS = {
    "Benefits": "!G6+!H6+!I6-!J6+!K6",
    "Capital costs": "!L6",
    "All costs": "!L6+!M6+!N6-!O6",
    "Net present value": "B#-D#",
    "Ratio over all costs": "B#/D#",
    "Ratio over capital costs": "(B#-!M6-!N6+!O6)/C#",
}


def write_inputs(book: Any, styles: dict[str, Any]) -> None:
    """Write the sheets of inputs and of the days' accounts."""
    sheet = book.add_worksheet("Inputs")
    sheet.write_row(0, 0, ["Name", "Value", "Meaning. All of these are made up."], styles["heading"])
    for row, (name, (value, meaning)) in enumerate(INPUTS.items(), 1):
        sheet.write_row(row, 0, [name, value, meaning])
        book.define_name(name, f"=Inputs!$B${row + 1}")
    sheet.set_column("A:B", 16)
    sheet.set_column("C:C", 64)

    sheet = book.add_worksheet("Days")
    stages = ("Opening", "Later", "Works")
    days = [f"{stage}: {period}" for stage in stages for period in ("peak", "rest")]
    sheet.write_row(0, 0, ["Dollars", *days, *(f"{stage}: a year" for stage in stages)], styles["heading"])
    for item, row in ROW_OF.items():
        sheet.write_row(row - 1, 0, [item, *DAYS[item]], styles["money"])
        for column, (peak, rest) in enumerate(zip("BDF", "CEG", strict=True), 1 + len(days)):
            sheet.write_formula(row - 1, column, f"{peak}{row}*peak_days+{rest}{row}*rest_days", styles["money"], "")
    sheet.set_column("A:J", 16)


def write_test(book: Any, styles: dict[str, Any], test: str) -> None:
    """Write one test's sheet, with a row for each year."""
    sheet = book.add_worksheet(test)
    sheet.write_column(0, 0, [*TEST_LABELS, "Present value"])
    for row, setting in enumerate(TESTS[test]):
        if isinstance(setting, str):
            sheet.write_formula(row, 1, setting, styles["factor"], "")
        else:
            sheet.write(row, 1, setting)
    sheet.write_row(FIRST_ROW - 2, 0, ["Year", *COLUMNS], styles["heading"])
    sheet.write_column(FIRST_ROW - 1, 0, YEARS)
    for column, formula in enumerate(COLUMNS.values(), 1):
        letter = xl_col_to_name(column)
        style = styles["money" if letter >= "G" else "factor"]
        for row in range(FIRST_ROW, LAST_ROW + 1):
            sheet.write_formula(row - 1, column, formula.replace("#", str(row)).replace("@", str(row - 1)), style, "")
        if letter >= "G":
            present_value = f"SUMPRODUCT($F{FIRST_ROW}:$F{LAST_ROW},{letter}{FIRST_ROW}:{letter}{LAST_ROW})"
            sheet.write_formula(FIRST_ROW - 3, column, present_value, style, "")
    sheet.set_column("A:O", 21)
    sheet.freeze_panes(FIRST_ROW - 1, 1)


def write_workbook(path: Path) -> None:
    """Write all formulas, with blank values: LibreOffice would keep any others."""
    with xlsxwriter.Workbook(path) as book:
        styles = {
            "heading": book.add_format({"bold": True, "bottom": 1}),
            "money": book.add_format({"num_format": "#,##0"}),
            "factor": book.add_format({"num_format": "0.000"}),
        }
        sheet = book.add_worksheet("Results")
        sheet.write_row(0, 0, ["Test", *RESULTS], styles["heading"])
        for row, test in enumerate(TESTS, 2):
            sheet.write(row - 1, 0, test)
            for column, (heading, formula) in enumerate(RESULTS.items(), 1):
                style = styles["factor" if heading.startswith("Ratio") else "money"]
                of_test = formula.replace("#", str(row)).replace("!", f"'{test}'!")
                sheet.write_formula(row - 1, column, of_test, style, "")
        sheet.set_column("A:G", 23)
        write_inputs(book, styles)
        for test in TESTS:
            write_test(book, styles, test)


def main() -> None:
    """Write the workbook, and have LibreOffice work it out."""
    with tempfile.TemporaryDirectory() as scratch:
        formulas = Path(scratch, NAME)
        write_workbook(formulas)
        profile = f"-env:UserInstallation={Path(scratch, 'profile').as_uri()}"
        command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", str(FOLDER), str(formulas)]
        subprocess.run(command, check=True)


if __name__ == "__main__":
    main()
