import numpy as np
import pytest

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.fish.catch_at_age import CatchAtAgeSettings
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.notes import Doubt, raise_objections
from bayes_whales.inputs.sam.translation import model_keys

YEARS = np.arange(2001, 2006)
FLEETS = [
    StatedIndex("Trawl", YEARS, range(1, 4), 0, 1, np.ones((5, 3)), "by-age", "survey.dat", ""),
    StatedIndex("Eggs", YEARS, None, 0, 1, np.ones((5, 1)), "biomass", "survey.dat", ""),
]
NONE = "-1 -1 -1 -1"
CONFIG = f"""# Saved by SAM
$maxAgePlusGroup
1 1 0
$keyLogFsta
-1 1 0 0
{NONE}
{NONE}
$keyLogFpar
{NONE}
0 1 0 -1
-1 -1 -1 -1
$keyQpow
{NONE}
0 -1 -1 -1
0 -1 -1 -1
$keyVarLogN
0 0 1 1
$keyVarObs
0 0 1 1
2 2 1 -1
3 -1 -1 -1
$obsCorStruct | Possible values are: "ID" "AR" "US"
"AR" "AR" "ID"
$keyCorObs
NA 0 0
1 2 -1
NA NA NA
$stockRecruitmentModelCode
3
$constRecBreaks
2003
$keyBiomassTreat
-1 -1 2
$fixVarToWeight
0 1 0
$keyXtraSd
"""


def translate(text, notes=None, accepted=()):
    notes = [] if notes is None else notes
    keys = model_keys(SourceFile("model.cfg", text.encode()), range(1, 5), FLEETS, accepted, notes)
    raise_objections(notes, accepted)
    CatchAtAgeSettings.model_validate(keys["catch_at_age"])
    return keys


def test_numbers_become_groups_which_are_named_only_if_they_are_used_again():
    keys = translate(CONFIG)
    assert keys["catch_at_age"] == {
        "f_correlation": "ar1",
        "shared_f": [[3, 4]],
        "unfished_ages": [1],
        "f_order": [3, 4, 2],
        "sd_survival_groups": [[1, 2], [3, 4]],
        "recruitment": "constant",
        "recruitment_breaks": [2003],
        "sd_catch_groups": [[2], [3, 4, "obs1"]],
        "catch_correlation": "positive-ar1",
        "indices": {
            "Trawl": {
                "shared_q": [[1, "q0"], [3, "q0"]],
                "power_groups": [[1, "power0"]],
                "weighting": "variance",
                "sd_groups": [[1, 2], [3, "obs1"]],
                "correlation": "positive-ar1",
                "correlation_groups": [[1, 2], [2, 3]],
            },
            "Eggs": {"shared_q": "absolute", "power_groups": "power0", "power": True},
        },
    }
    assert keys["indices"] == {"Trawl": {"plus_group": "within"}, "Eggs": {"measures": "fishable"}}
    assert keys["priors"] == {"log_q_absolute": 0}


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "\ufeff" + text.replace(" ", "\t").replace("\n", " \n\n"),
        lambda text: text.replace("$keyVarLogN\n", "$keyVarLogN ").replace("2003", "2003.0 # a comment"),
        lambda text: text + "$fracMixF\n0.0\n$seasonFirstYear\n-Inf\n$keyMatureMean\n0 1 2 3\n",
    ],
)
def test_the_way_a_file_is_saved_changes_nothing(change):
    notes = []
    assert translate(change(CONFIG), notes) == translate(CONFIG) and not notes


def test_missing_keys_have_sams_defaults():
    keys = translate("$maxAgePlusGroup\n1\n")
    assert keys["catch_at_age"] == {"f_correlation": "ar1", "recruitment": "random-walk"}
    assert keys["indices"] == {
        "Trawl": {"plus_group": False},
        "Eggs": {"measures": "ssb", "at_spawning": True},
    }


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("$stockWeightModel\n1", "modelled stock weights"),
        (f"$predVarObsLink\n0 0 0 0\n{NONE}\n{NONE}", "variances that follow the predictions"),
        ("$keyXtraSd\n1 2003 2 0", "extra SDs"),
        ("$fracMixObs\n0 0.1 0", "heavy tails"),
        ('$obsLikelihoodFlag\n"ALN" "LN" "LN"', "likelihood other than"),
        ('$obsCorStruct\n"ID" "US" "ID"', "unstructured correlations .* in 'Trawl'"),
        ("$corFlag\n3", "correlation of code 3"),
        ("$stockRecruitmentModelCode\n63", "recruitment of code 63"),
        ("$keyBiomassTreat\n-1 -1 3", "'Eggs' as an index of the total catch"),
        ("$somethingNew\n0 2", "an unknown option"),
    ],
)
def test_what_we_lack_is_refused_by_name_unless_it_is_accepted(text, name):
    with pytest.raises(InputError, match=rf"model.cfg, line 2, \$\w+: asks for .*{name}.*sam-options"):
        translate(f"#\n{text}")
    translate(text, notes := [], ["sam-options"])
    assert isinstance(notes[0], Doubt) and "not the official one" in notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 -1 -1 -1\n", "", r"line 18, \$keyVarObs: has 2 rows but needs 3: there is none for 'Eggs'"),
        ("2 2 1 -1", "2 2 1", r"line 20, .* the row of 'Trawl' has 3 values .* none for age 4"),
        ("3 -1 -1 -1\n", f"3 -1 -1 -1\n{NONE}\n", "has 4 rows but needs 3.*tags"),
        ("2 2 1 -1", "2 -1 1 -1", "line 20, .*'Trawl' has no SD at age 2"),
        ("1 2 -1", "1 NA -1", "line 26, .*no correlation between ages 2 and 3"),
        (f"-1 1 0 0\n{NONE}", "-1 1 0 0\n2 2 2 2", "line 6, .*several catch fleets"),
        ("0 0 1 1\n$keyVarObs", "0 O 1 1\n$keyVarObs", "line 17, .*'O' is not a whole number"),
        ("-1 -1 2", "-1 -1 -1", "'Eggs' sums over ages"),
        ("$keyXtraSd", "$keyVarLogN", "given twice, first on line 16"),
        ("$keyXtraSd", "$corflag\n0", r"did you mean \$corFlag"),
        ("$keyXtraSd", "$maxAge\n9", "catches are for ages 1-4"),
        ("$keyXtraSd", "$fbarRange\n2 7", "within 1-4"),
        ("# Saved by SAM", "1", "line 1: '1' belongs to no key"),
    ],
)
def test_a_fault_is_placed_and_explained(old, new, message):
    with pytest.raises(InputError, match=message):
        translate(CONFIG.replace("0 1 0\n$keyX", "0\n$keyX").replace(old, new))


def test_an_unknown_key_that_is_off_draws_a_note():
    translate("$somethingNew\n-1 0 NA", notes := [])
    assert "$somethingNew" in notes[0] and not isinstance(notes[0], Doubt)


def test_ages_that_have_no_parameters_are_left_out_with_a_warning():
    text = f"$keyLogFpar\n{NONE}\n-1 0 1 -1\n2 -1 -1 -1\n$keyVarObs\n0 0 0 0\n-1 1 1 -1\n2 -1 -1 -1"
    assert translate(text, notes := [])["indices"]["Trawl"]["ages"] == [2, 3]
    assert isinstance(notes[0], Doubt) and "'Trawl' has no catchability or SD at ages 1" in notes[0]
