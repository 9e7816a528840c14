"""What single offices do their own way, put into the common wide or long form."""

from __future__ import annotations

import re

import pandas as pd
from pandas.api.types import infer_dtype

from seqm.calendar.codes import decoded
from seqm.calendar.periods import PART_OF_A_YEAR
from seqm.io.tables.notes import Notes
from seqm.io.tables.timing import YEAR_NAMES

_LABELLED = re.compile(r"^([\w.@-]+): ?\S.*")
_GENESIS_CODE = re.compile(r"(\d+_variable)_attribute_code")
_GENESIS_REGION = re.compile(r"DLAND|REGBEZ|KREISE|GEMEIN|GEO\w+")
_GENESIS_PARTS = {"QUARTG": "Q", "MONAT": "M"}
_OF_SEVERAL_PARTS = re.compile(r"annual.*|half ?[12]|total|av(?:era)?ge?", re.IGNORECASE)


def in_common_form(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    frame = _without_labels(_with_keys_apart(frame))
    return _with_parts_in_rows(_from_genesis(frame, notes))


def _with_keys_apart(frame: pd.DataFrame) -> pd.DataFrame:
    """Eurostat packs its dimensions into the first column: ``unit,geo\\time`` over ``EUR,AT``."""
    packed, mark, across = frame.columns[0].rpartition("\\")
    if not mark or frame.dtypes.iloc[0].kind != "O":
        return frame
    names, keys = packed.split(","), frame.iloc[:, 0].str.split(",", expand=True)
    if keys.shape[1] != len(names):
        return frame
    frame = pd.concat([keys.set_axis(names, axis=1), frame.iloc[:, 1:]], axis=1)
    if frame.shape[1] > len(names) and decoded([frame.columns[-1]])[0][0]:
        return frame
    return frame.melt(names, var_name=across, value_name="OBS_VALUE")


def _without_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """SDMX may add its label to each code: ``QAT: Qatar`` under ``COUNTRY: Country``."""
    codes = {name: found[1] for name in frame if (found := _LABELLED.match(name))}
    if "TIME_PERIOD" not in codes.values():
        return frame
    texts = [name for name in codes if infer_dtype(frame[name]) == "string"]
    bare = {name: frame[name].str.replace(_LABELLED.pattern, r"\1", regex=True) for name in texts}
    return frame.assign(**bare).rename(columns=codes)


def _from_genesis(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Destatis numbers its dimensions, names them in the cells, and counts months among them."""
    if not {"time", "value", "value_variable_code", "1_variable_code"} <= set(frame):
        return frame
    notes.withdraw_about(name for name in frame if "_variable_" in name)
    columns = {"time": frame["time"], "indicator": frame["value_variable_code"]}
    for found in filter(None, map(_GENESIS_CODE.fullmatch, frame.columns)):
        codes = frame[found[0]]
        labels = frame.get(f"{found[1]}_attribute_label", codes)
        # Regions of several levels share a column, and a column may be empty.
        name = "".join(map(str, frame.get(f"{found[1]}_code", codes).mode()[:1]))
        if name in _GENESIS_PARTS:
            parts = _GENESIS_PARTS[name] + codes.str.lstrip("QUARTMON")
            columns["time"] = frame["time"].astype(str) + parts.fillna("")
        elif _GENESIS_REGION.fullmatch(name) and "region" not in columns:
            columns |= {"region code": codes, "region": labels}
        else:
            columns[found[0]] = codes if infer_dtype(codes) == "string" else labels
    return pd.DataFrame(columns | dict(frame.filter(["value", "value_unit"]).items()))


def _with_parts_in_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """The BLS gives each year a row, and each of its months or quarters a column."""
    parts = {name: name.replace("Qtr", "Q") for name in frame}
    parts = {name: part for name, part in parts.items() if PART_OF_A_YEAR.fullmatch(part)}
    keys = [name for name in frame if name not in parts and not _OF_SEVERAL_PARTS.fullmatch(name)]
    numbers = [name.casefold() for name in keys if frame[name].dtype.kind in "iuf"]
    kinds = {kind for kind, _ in decoded([f"2000 {part}" for part in parts.values()])}
    is_whole_year = (kinds, len(parts)) in (({"monthly"}, 12), ({"quarterly"}, 4))
    if not is_whole_year or len(numbers) != 1 or numbers[0] not in YEAR_NAMES:
        return frame
    return frame.rename(columns=parts).melt(
        keys, [*parts.values()], var_name="period", value_name="OBS_VALUE"
    )
