"""Set forecasts and surveys against full Monte Carlo runs. Give `forecasts` or `surveys`."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from scipy import stats

import darkfringe as df

from measuring import ROOT

_POPULATION = ROOT / "config" / "data" / "population.txt"


def forecasts(folder: Path) -> pd.DataFrame:
    """Each measurement's excess over its forecast, in percent."""
    found = df.run(Path(__file__).with_name("forecast_accuracy.yaml"), folder / "out").summary
    return found[["scenario", "analysis", "achieved_snr", "np_h0_std"]].assign(
        snr_excess=100 * (found.achieved_snr / found.forecast_achieved_snr - 1),
        error=100 * found.achieved_snr_error / found.achieved_snr,
        width_excess=100 * (found.np_h0_std / found.forecast_np_h0_std - 1),
        note=found.forecast_note,
    )


def surveys(folder: Path) -> pd.DataFrame:
    """For each star, the planet nearest to a signal-to-noise of 10 in a day, as a scenario."""
    content = yaml.safe_load((ROOT / "config" / "survey.yaml").read_text())
    content["base"]["perturbations"] = content["scenarios"]["optimistic"]["perturbations"]
    content["base"]["perturbations"]["scale"] = 3
    content |= {"scenarios": {"own": {}}, "sweeps": {}, "realisations": 2}
    content["analyses"] = {n: one | {"bootstrap": 0} for n, one in content["analyses"].items()}
    content["surveys"]["life"]["population"]["file"] = str(_POPULATION)
    in_a_day = np.sqrt(24) * df.run(content, folder / "survey").survey().snr_1h
    in_a_day = in_a_day.swap_dims(result="analysis")

    table = pd.read_csv(_POPULATION, sep="\t", skiprows=1, index_col=False)
    stars = pd.read_csv(folder / "survey" / "surveys" / "life" / "stars.csv")
    table = table.join(stars.groupby("star").ecliptic_latitude_deg.first(), on="Nstar")
    miss = pd.Series(np.abs(np.log(in_a_day.sel(analysis="whitened").values / 10)))
    chosen = table.loc[miss.groupby(table.Nstar).idxmin()].sort_values("Ts")
    scenarios = {f"row_{row}": {"scene": _scene(one)} for row, one in chosen.iterrows()}
    results = df.run(
        content | {"scenarios": scenarios, "surveys": {}, "realisations": 6000}, folder / "planets"
    )
    rows = []
    for row, one in chosen.iterrows():
        for analysis in content["analyses"]:
            z = results.statistics(f"row_{row}", analysis).np_h1_z.values
            expected = float(in_a_day.sel(analysis=analysis, row=row))
            error = np.sqrt((expected**-2 + (stats.kurtosis(z) + 2) / 4) / len(z))
            excess = z.mean() / z.std() / expected - 1
            rows.append((one["name"], one.Ts, analysis, expected, 100 * excess, 100 * error))
    return pd.DataFrame(rows, columns=["star", "K", "analysis", "snr", "snr_excess", "error"])


def _scene(row: pd.Series) -> dict[str, Any]:
    star = {"radius": f"{row.Rs} R_sun", "temperature": f"{row.Ts} K", "distance": f"{row.Ds} pc"}
    planet = {
        "radius": f"{row.Rp} R_earth",
        "spectrum": {"blackbody": f"{row.Tp} K"},
        "separation": f"{row.AngSep} arcsec",
    }
    return {
        "star": star,
        "planets": {"earth": planet},
        "exozodi": {"level": float(row.z)},
        "local_zodi": {"latitude": f"{row.ecliptic_latitude_deg} deg"},
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure = {"forecasts": forecasts, "surveys": surveys}[sys.argv[1]]
        print(measure(Path(scratch)).round(2).to_string(index=False))
