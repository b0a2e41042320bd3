import pytest

import neurozoo as nz
from neurozoo.data.regions import region_of


@pytest.mark.parametrize(
    ("region", "labels"),
    [
        ("STG", "superiortemporal ctx-lh-superiortemporal ctx_rh_G_temp_sup-Lateral Temporal_Sup_L Heschl_R stg"),
        ("CG", "lh_G&S_cingul-Ant ctx_lh_G_and_S_cingul-Mid-Post isthmuscingulate Cingulum_Ant_R"),
        ("Hipp", "Left-Hippocampus Right_Hippocampus Hippocampus_L"),
        ("Tha", "Left-Thalamus-Proper Right_Thalamus Thal_VA_L"),
        ("IFG", "parsorbitalis Frontal_Inf_Oper_L rh_G_front_inf-Triangul"),
        ("Angular", "Angular_L lh_G_pariet_inf-Angular"),
        ("LG", "lingual Lingual_R"),
        (None, "unknown Left-Cerebral-White-Matter wm-lh-precentral lateralorbitofrontal lateraloccipital cuneus"),
        (None, "Frontal_Sup_Orb_L Frontal_Mid_Orb_R Temporal_Pole_Sup_L lh_S_central Right_Putamen paracentral"),
    ],
)
def test_atlas_labels(region, labels):
    assert {label: region_of(label) for label in labels.split()} == dict.fromkeys(labels.split(), region)


def test_each_region_is_found_by_its_names():
    assert all(region_of(short) == region_of(f"Left {long}") == short for short, long in nz.REGIONS.items())
