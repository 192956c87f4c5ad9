"""Simulate the tutorial's studies. Their taxa are real, but their links are not."""

from typing import Any

import numpy as np
import pandas as pd

from ..tables.lineage import RANKS, join_ranks

STUDY_TABLE = "study_table.tsv"
STUDY_METADATA = "study_metadata.tsv"
_N_SAMPLES = 500
_FAMILIES = {
    "Bacteroidetes Bacteroidia Bacteroidales": {
        "Bacteroidaceae": "Bacteroides",
        "Prevotellaceae": "Prevotella Paraprevotella Alloprevotella",
        "Porphyromonadaceae": "Parabacteroides Barnesiella Odoribacter Butyricimonas Porphyromonas",
        "Rikenellaceae": "Alistipes",
    },
    "Firmicutes Clostridia Clostridiales": {
        "Lachnospiraceae": "Blautia Roseburia Dorea Coprococcus Anaerostipes Butyrivibrio",
        "Ruminococcaceae": "Faecalibacterium Ruminococcus Oscillospira Subdoligranulum",
        "Christensenellaceae": "Christensenella",
        "Clostridiaceae": "Clostridium Sarcina",
        "Peptoniphilaceae": "Anaerococcus Finegoldia Peptoniphilus",
    },
    "Firmicutes Negativicutes Selenomonadales": {
        "Veillonellaceae": "Veillonella Dialister Megasphaera Megamonas Mitsuokella"
    },
    "Firmicutes Bacilli Lactobacillales": {
        "Streptococcaceae": "Streptococcus Lactococcus",
        "Lactobacillaceae": "Lactobacillus Pediococcus",
        "Enterococcaceae": "Enterococcus",
    },
    "Proteobacteria Gammaproteobacteria Enterobacteriales": {
        "Enterobacteriaceae": "Escherichia Klebsiella Citrobacter Enterobacter Proteus"
    },
    "Proteobacteria Deltaproteobacteria Desulfovibrionales": {
        "Desulfovibrionaceae": "Bilophila Desulfovibrio"
    },
    "Actinobacteria Actinobacteria Bifidobacteriales": {"Bifidobacteriaceae": "Bifidobacterium"},
    "Actinobacteria Coriobacteriia Coriobacteriales": {
        "Coriobacteriaceae": "Collinsella Eggerthella Slackia Adlercreutzia"
    },
    "Verrucomicrobia Verrucomicrobiae Verrucomicrobiales": {"Akkermansiaceae": "Akkermansia"},
}
# Each genus, with those that follow it. A leader comes before its followers.
_FOLLOWERS = {
    "Bacteroides": "Parabacteroides Alistipes Bilophila Eggerthella",
    "Alistipes": "Odoribacter Barnesiella Butyricimonas",
    "Prevotella": "Paraprevotella Alloprevotella Mitsuokella Megamonas Butyrivibrio",
    "Mitsuokella": "Megasphaera Dialister",
    "Faecalibacterium": "Roseburia Coprococcus Subdoligranulum Blautia",
    "Blautia": "Dorea Anaerostipes Collinsella",
    "Escherichia": "Klebsiella Citrobacter Enterococcus Proteus",
    "Klebsiella": "Enterobacter",
    "Christensenella": "Oscillospira Akkermansia Desulfovibrio Ruminococcus",
    "Streptococcus": "Veillonella Lactobacillus Lactococcus",
    "Lactobacillus": "Pediococcus Bifidobacterium",
    "Finegoldia": "Anaerococcus Peptoniphilus Porphyromonas",
}
# Each of these genera falls where its rival rises.
_RIVALS = {"Prevotella": "Bacteroides", "Escherichia": "Faecalibacterium", "Finegoldia": "Dorea"}
# Each of these genera peaks at middling amounts of the other.
_HUMPS = {
    "Christensenella": "Barnesiella",
    "Streptococcus": "Enterococcus",
    "Slackia": "Collinsella",
}
# The correlations of these genera with their leaders, in patients.
_IN_PATIENTS = {"Roseburia": 0.0, "Coprococcus": 0.0, "Akkermansia": 0.0, "Bilophila": -0.5}
TRIAL_TABLE = "mice.tsv"
TRIAL_METADATA = "mice_metadata.tsv"
SECOND_TABLE = "more_mice.tsv"
SECOND_METADATA = "more_mice_metadata.tsv"
_DIETS = ("control", "fibre", "antibiotic")
_MICE_PER_DIET = 30
_N_ASVS = 600
_KEPT_UNDER_ANTIBIOTIC = ("Escherichia", "Klebsiella", "Finegoldia")  # Their followers stay.
_CHLOROPLAST = "k__Bacteria; p__Cyanobacteria; c__Chloroplast"


def _list_lineages() -> dict[str, str]:
    return {
        genus: join_ranks(
            dict(zip(RANKS, ["Bacteria", *above.split(), family, genus], strict=False))
        )
        for above, families in _FAMILIES.items()
        for family, genera in families.items()
        for genus in genera.split()
    }


def simulate_study(seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table and metadata of a study of patients and controls at two clinics."""
    generator = np.random.default_rng(seed)
    metadata = pd.DataFrame(
        {
            "clinic": generator.choice(["north", "south"], _N_SAMPLES),
            "status": generator.choice(["control", "patient"], _N_SAMPLES),
        },
        [f"sample_{number:03d}" for number in range(1, _N_SAMPLES + 1)],
    )
    lineages = _list_lineages()
    logs = 0.8 * _link_genera(list(lineages), metadata.status == "patient", generator)
    logs += np.outer(metadata.clinic == "north", generator.normal(0, 0.9, len(lineages)))
    logs += generator.normal(0, 0.5, len(lineages)) + logs.columns.isin(_FOLLOWERS)
    genera = np.repeat(logs.columns, generator.integers(1, 5, len(lineages)))
    abundances = np.exp(
        logs[genera].to_numpy() + generator.normal(0, 0.3, (_N_SAMPLES, len(genera)))
    )
    depths = generator.lognormal(np.log(20_000), 0.5, _N_SAMPLES).astype(int)
    counts = generator.multinomial(depths, abundances / abundances.sum(axis=1, keepdims=True))
    table = pd.DataFrame(counts.T, [f"ASV{k + 1}" for k in range(len(genera))], metadata.index)
    return table.assign(taxonomy=[lineages[genus] for genus in genera]), metadata


def _link_genera(
    genera: list[str], is_patient: pd.Series, generator: np.random.Generator
) -> pd.DataFrame:
    latent = pd.DataFrame(generator.normal(size=(_N_SAMPLES, len(genera))), columns=genera)

    def follow(genus: str, cause: pd.Series, correlation: Any) -> None:
        latent[genus] = correlation * cause + np.sqrt(1 - correlation**2) * latent[genus]

    for leader in (*_FOLLOWERS, "Slackia"):
        if leader in _RIVALS:
            follow(leader, latent[_RIVALS[leader]], -0.55)
        if leader in _HUMPS:
            follow(leader, (1 - latent[_HUMPS[leader]] ** 2) / np.sqrt(2), 0.7)
        for genus in _FOLLOWERS.get(leader, "").split():
            usual = generator.uniform(0.55, 0.75)
            follow(
                genus, latent[leader], np.where(is_patient, _IN_PATIENTS.get(genus, usual), usual)
            )
    return latent


def simulate_trial(seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table and metadata of a feeding trial, with three diets of 30 mice."""
    generator = np.random.default_rng(seed)
    lineages = _list_lineages()
    diet = np.repeat(_DIETS, _MICE_PER_DIET)
    ids = [f"mouse_{number + 100 * seed:02d}" for number in range(1, len(diet) + 1)]
    latent = pd.DataFrame(generator.normal(size=(len(ids), len(lineages))), ids, list(lineages))
    butyrate, weight = generator.normal(size=(2, len(ids)))
    _link_genera_by_diet(latent, diet)
    butyrate = 0.7 * latent.Faecalibacterium + 0.7 * butyrate + (diet == "fibre")
    columns = {"diet": diet, "butyrate": np.exp(2 + 0.3 * butyrate), "weight": 25 + 2 * weight}

    shifts = pd.DataFrame(generator.normal(0, 0.7, (len(_DIETS), len(lineages))), _DIETS)
    logs = latent + shifts.loc[diet].to_numpy() + generator.normal(0, 0.6, len(lineages))
    logs["feed"] = generator.normal(0, 1, len(ids))
    genera = np.append(logs.columns, generator.choice(logs.columns[:-1], _N_ASVS - logs.shape[1]))
    # Each genus has one common ASV, and many that are rare or absent from most mice.
    is_rare = np.arange(_N_ASVS) >= logs.shape[1]
    levels = is_rare * generator.normal(-3, 1, _N_ASVS)
    abundances = np.exp(logs[genera].to_numpy() + levels)
    abundances *= generator.random(abundances.shape) < np.where(is_rare, 0.3, 1)
    depths = generator.lognormal(np.log(6000), 0.6, len(ids)).astype(int)
    counts = generator.multinomial(depths, abundances / abundances.sum(axis=1, keepdims=True))
    table = pd.DataFrame(counts.T, [f"ASV{k + 1}" for k in range(_N_ASVS)], ids)
    table["taxonomy"] = [lineages.get(genus, _CHLOROPLAST) for genus in genera]
    return table, pd.DataFrame(columns, ids).round(1)


def _link_genera_by_diet(latent: pd.DataFrame, diet: np.ndarray) -> None:
    for leader, followers in _FOLLOWERS.items():
        if leader in _RIVALS:
            latent[leader] = 0.71 * (latent[leader] - latent[_RIVALS[leader]])
        link = 0.8 * ((diet != "antibiotic") | (leader in _KEPT_UNDER_ANTIBIOTIC))
        for genus in followers.split():
            latent[genus] = link * latent[leader] + np.sqrt(1 - link**2) * latent[genus]
