"""Records that a release changed get new keys, and all others keep those that they had."""

import pytest

from darkfringe.campaign.work.reduction import Reduction
from darkfringe.config.campaign import load_campaign
from darkfringe.storage import keys

from cases import OPTIMISTIC, TINY, write_campaign

FRAMES = {"observation.frame_time": "6 h"}
IN_TIME = {"temporal": True}
MODEL = {"covariance": "model"}
DIAGONAL = {"whitening": "diagonal"}
PCA = {"whitening": "pca"}
NO_BOOTSTRAP = {"bootstrap": 0}


def keys_of(case):
    """The keys of a case's stores, of its records, and of its records as the point of a study."""
    in_scenario = Reduction(case, "work")
    in_study = Reduction(case, "work", point_spectra=10)
    return keys.case_key(case), in_scenario.folders["a"], in_study.folders["a"]


@pytest.mark.parametrize(
    ("analysis", "changes_in_scenario", "changes_in_study"),
    [
        ({}, False, False),
        (PCA, False, False),
        (MODEL | DIAGONAL, False, False),
        (IN_TIME, False, False),
        (IN_TIME | {"covariance": "pooled"}, False, False),
        (IN_TIME | MODEL, True, False),
        (IN_TIME | MODEL | PCA | NO_BOOTSTRAP, False, False),
        (IN_TIME | DIAGONAL, True, False),
        (IN_TIME | DIAGONAL | NO_BOOTSTRAP, False, False),
        (IN_TIME | PCA | NO_BOOTSTRAP, True, False),
        ({"covariance": "fitted"} | NO_BOOTSTRAP, True, True),
        ({"covariance": "fitted", "temporal": False}, True, True),
    ],
)
def test_only_changed_analyses_get_new_keys(
    tmp_path, monkeypatch, analysis, changes_in_scenario, changes_in_study
):
    file = write_campaign(tmp_path, TINY, OPTIMISTIC, FRAMES, analyses={"a": analysis})
    case = load_campaign(file).cases["default"]
    tagged = keys_of(case)
    monkeypatch.setattr(keys, "analysis_tags", lambda *_, **__: [])
    is_new = [now != before for now, before in zip(tagged, keys_of(case), strict=True)]
    assert is_new == [changes_in_scenario, changes_in_scenario, changes_in_study]
