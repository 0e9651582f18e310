"""The bundled tables, and the Stanford HIV table, which is not ours to bundle."""

import http.client
import io
import os
import urllib.request
from pathlib import Path

import pandas as pd

from .._common.messages import listing
from .._common.writing import replacing

HIV_URL = "https://hivdb.stanford.edu/download/GenoPhenoDatasets/PI_DataSet.Full.txt"
_HIV_FILE = "PI_DataSet.Full.txt"
_DRUGS = ["FPV", "ATV", "IDV", "LPV", "NFV", "SQV", "TPV", "DRV"]
_POSITIONS = [f"P{i}" for i in range(1, 100)]


def _bundled(name: str) -> pd.DataFrame:
    package = Path(__file__).parents[1]
    # A wheel carries the tables inside the package; a checkout keeps them beside it.
    folder = package / "_tables" if (package / "_tables").is_dir() else package.parent / "datasets"
    return pd.read_csv(folder / f"{name}.csv")


def load_pbc() -> pd.DataFrame:
    """Load the Mayo Clinic's primary biliary cholangitis data (Therneau and Grambsch 2000).

    Returns
    -------
    DataFrame
        418 patients. Laboratory values such as ``bili``, ``albumin``, ``copper``, ``ast`` and
        ``protime``; the signs ``ascites``, ``hepato`` and ``spiders`` (0/1); ``age``, ``sex`` and
        the trial's outcome. The 106 patients outside the trial lack many of these.

    Examples
    --------
    >>> from mixedlv import datasets
    >>> datasets.load_pbc().shape
    (418, 20)
    """
    return _bundled("pbc")


def load_nhefs() -> pd.DataFrame:
    """Load symptoms and measurements from the NHANES I Epidemiologic Follow-up Study.

    Returns
    -------
    DataFrame
        1,629 smokers, from the extract of Hernán and Robins: body measurements, blood pressure
        and cholesterol; diagnoses and medication (0/1); and ``age``, ``sex``, ``race`` and
        ``education``.

    Examples
    --------
    >>> from mixedlv import datasets
    >>> datasets.load_nhefs().shape
    (1629, 28)
    """
    return _bundled("nhefs")


def load_lsat7() -> pd.DataFrame:
    """Load section 7 of the Law School Admission Test (Bock and Lieberman 1970).

    Returns
    -------
    DataFrame
        1,000 candidates' answers to the items ``Q1`` to ``Q5``, 1 if right.

    Examples
    --------
    >>> from mixedlv import datasets
    >>> datasets.load_lsat7().mean().round(2).to_dict()
    {'Q1': 0.83, 'Q2': 0.66, 'Q3': 0.77, 'Q4': 0.61, 'Q5': 0.84}
    """
    return _bundled("lsat7")


def load_bfi() -> pd.DataFrame:
    """Load 25 personality items from the SAPA project (Revelle, Wilt and Rosenthal 2010).

    Returns
    -------
    DataFrame
        2,800 people's ratings, from 1 (very inaccurate) to 6 (very accurate), of five statements
        each on agreeableness (``A1`` to ``A5``), conscientiousness (``C``), extraversion (``E``),
        neuroticism (``N``) and openness (``O``); then ``gender``, ``education`` and ``age``. No
        item is reversed, and 364 people skipped at least one.

    Examples
    --------
    >>> from mixedlv import datasets
    >>> datasets.load_bfi().filter(regex="^[ACENO][1-5]$").shape
    (2800, 25)
    """
    return _bundled("bfi")


def load_hiv_protease(
    path: str | os.PathLike[str] | None = None, download: bool = False
) -> pd.DataFrame:
    """Load the protease table of the Stanford HIV Drug Resistance Database (Rhee et al. 2003).

    Patients with more than one isolate are left out, as in Arai (2025).

    Parameters
    ----------
    path : path, optional
        The file ``PI_DataSet.Full.txt`` or its folder. By default it is sought in the folder that
        the environment variable ``MIXEDLV_DATA`` names, and then in the cache.
    download : bool
        If it is in neither, fetch it into the cache: ``mixedlv`` under ``XDG_CACHE_HOME``, or
        under ``~/.cache``.

    Returns
    -------
    DataFrame
        ``Method``, ``Subtype``, each drug's fold change in resistance (NaN if unknown or 0), and
        ``P1`` to ``P99``: 1 if that position is mutated, 0 if not, NaN if it was not sequenced.

    Examples
    --------
    >>> from mixedlv import datasets
    >>> isolates = datasets.load_hiv_protease(download=True)  # doctest: +SKIP
    """
    if path is not None:
        file = Path(path).expanduser()
        file = file / _HIV_FILE if file.is_dir() else file
        return _prepare_hiv(file.read_bytes(), str(file))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mixedlv"
    for folder in (Path(os.environ.get("MIXEDLV_DATA") or cache).expanduser(), cache):
        if (folder / _HIV_FILE).is_file():
            return load_hiv_protease(folder)
    if not download:
        raise FileNotFoundError(
            f"{_HIV_FILE} was not found. Pass download=True, give its path, or set MIXEDLV_DATA to "
            f"its folder. It comes from {HIV_URL}"
        )
    try:
        with urllib.request.urlopen(HIV_URL, timeout=60) as response:
            content = response.read()
    except (OSError, http.client.HTTPException) as error:
        raise OSError(
            f"Cannot fetch {HIV_URL} ({error}). Save it by hand and give its path."
        ) from error
    table = _prepare_hiv(content, HIV_URL)  # first, so that an error page is never cached
    cache.mkdir(parents=True, exist_ok=True)
    with replacing(cache / _HIV_FILE) as stream:
        stream.write(content)
    return table


def _prepare_hiv(content: bytes, origin: str) -> pd.DataFrame:
    try:
        raw = pd.read_csv(io.BytesIO(content), sep="\t", dtype=str, keep_default_na=False)
    except ValueError as error:
        raise ValueError(f"{origin} is not the tab-separated {_HIV_FILE}: {error}") from None
    if absent := [c for c in ("PtID", "Method", "Subtype", *_DRUGS, *_POSITIONS) if c not in raw]:
        raise ValueError(f"{origin} is not {_HIV_FILE}: it lacks the columns {listing(absent)}.")
    if (raw["P99"].fillna("") == "").any():
        raise ValueError(f"{origin} has a row that is cut short. Fetch the file again.")
    raw = raw[~raw["PtID"].duplicated(keep=False)].reset_index(drop=True)
    folds = raw[_DRUGS].mask(raw[_DRUGS].isin(["NA", ""])).astype(float)
    mutated = (raw[_POSITIONS] != "-").astype(float).mask(raw[_POSITIONS] == ".")
    return pd.concat([raw[["Method", "Subtype"]], folds.mask(folds == 0), mutated], axis=1).copy()
