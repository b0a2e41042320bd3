"""The 21 brain regions of MIBRAIN, in the paper's order, and the atlas labels that lie in each."""

import re

REGIONS = {
    "SPL": "superior parietal lobule",
    "MFG": "middle frontal gyrus",
    "SFG": "superior frontal gyrus",
    "CG": "cingulate gyrus",
    "IPL": "inferior parietal lobe",
    "PostCen": "postcentral gyrus",
    "IFG": "inferior frontal gyrus",
    "PreCen": "precentral gyrus",
    "PHG": "parahippocampal gyrus",
    "Amyg": "amygdala",
    "Hipp": "hippocampus",
    "STG": "superior temporal gyrus",
    "MTG": "middle temporal gyrus",
    "Pcun": "precuneus",
    "FuG": "fusiform gyrus",
    "INS": "insula",
    "ITG": "inferior temporal gyrus",
    "LG": "lingual gyrus",
    "Angular": "angular gyrus",
    "Tha": "thalamus",
    "SMG": "supramarginal gyrus",
}

# Desikan-Killiany, Destrieux, FreeSurfer subcortical and AAL labels, in that order. A sulcus goes with the
# gyrus that it is named after. What lies between two regions (the central sulcus, the poles) has none.
_LABELS = {
    "SPL": "superiorparietal G_parietal_sup Parietal_Sup",
    "MFG": "rostralmiddlefrontal caudalmiddlefrontal G_front_middle S_front_middle Frontal_Mid Frontal_Mid_2",
    "SFG": "superiorfrontal G_front_sup S_front_sup Frontal_Sup Frontal_Sup_2 Frontal_Sup_Medial Supp_Motor_Area",
    "CG": """rostralanteriorcingulate caudalanteriorcingulate posteriorcingulate isthmuscingulate
        G_and_S_cingul-Ant G_and_S_cingul-Mid-Ant G_and_S_cingul-Mid-Post G_cingul-Post-dorsal G_cingul-Post-ventral
        S_cingul-Marginalis S_pericallosal Cingulum_Ant Cingulum_Mid Cingulum_Post Cingulate_Ant Cingulate_Mid
        Cingulate_Post ACC_sub ACC_pre ACC_sup anteriorcingulate""",
    "IPL": "inferiorparietal Parietal_Inf",
    "PostCen": "postcentral G_postcentral S_postcentral",
    "IFG": """parsopercularis parstriangularis parsorbitalis G_front_inf-Opercular G_front_inf-Orbital
        G_front_inf-Triangul S_front_inf Frontal_Inf_Oper Frontal_Inf_Tri Frontal_Inf_Orb Frontal_Inf_Orb_2""",
    "PreCen": "precentral G_precentral S_precentral-inf-part S_precentral-sup-part",
    "PHG": "parahippocampal entorhinal G_oc-temp_med-Parahip",
    "Amyg": "Amygdala",
    "Hipp": "Hippocampus",
    "STG": """superiortemporal transversetemporal bankssts G_temp_sup-G_T_transv G_temp_sup-Lateral
        G_temp_sup-Plan_polar G_temp_sup-Plan_tempo S_temporal_sup S_temporal_transverse Temporal_Sup Heschl""",
    "MTG": "middletemporal G_temporal_middle Temporal_Mid",
    "Pcun": "precuneus G_precuneus S_subparietal",
    "FuG": "fusiform G_oc-temp_lat-fusifor S_oc-temp_lat",
    "INS": """insula G_Ins_lg_and_S_cent_ins G_insular_short S_circular_insula_ant S_circular_insula_inf
        S_circular_insula_sup""",
    "ITG": "inferiortemporal G_temporal_inf S_temporal_inf Temporal_Inf",
    "LG": "lingual G_oc-temp_med-Lingual S_oc-temp_med_and_Lingual",
    "Angular": "G_pariet_inf-Angular",
    "Tha": "Thalamus Thalamus-Proper",
    "SMG": "supramarginal G_pariet_inf-Supramar",
}


def _label_key(label: str) -> str:
    """A label without its hemisphere, case and punctuation."""
    label = label.strip().lower().replace("&", "and")
    label = re.sub(r"^(?:ctx[\W_]+)?(?:lh|rh|left|right|l|r)[\W_]+|[\W_]+(?:lh|rh|left|right|l|r)\W*$", "", label)
    return re.sub(r"(?:gyrus|lobule|lobe|cortex)$", "", re.sub(r"[\W_]+", "", label))


_REGION_OF = {
    _label_key(label): region
    for region, labels in _LABELS.items()
    for label in (region, REGIONS[region], *labels.split())
}


def region_of(label: str | None) -> str | None:
    """The region that an anatomical label lies in. White matter, unknown and all other places have none."""
    if label is None:
        return None
    return "Tha" if label.lower().startswith("thal_") else _REGION_OF.get(_label_key(label[:200]))
