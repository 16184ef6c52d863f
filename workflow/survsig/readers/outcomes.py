"""The column of life data that tells failures from survivors, in its usual spellings."""

import re

from survsig.errors import InputError
from survsig.readers.cells import bare_name, flag, value
from survsig.readers.sheet import plain_name
from survsig.readers.table import DataTable
from survsig.text import some

# Names under which yes means a survivor, yes means a failure, and yes has no sure meaning.
_SURVIVOR = (
    "(is)?((right)?censored|suspended|suspension|survived|survivors?|running|stillrunning|alive"
    "|working|inservice|unfailed|notfailed|zensiert|runout)(flag|indicator)?"
)
_FAILURE = (
    "(is|has)?(fail(ed|ure|ures)?|event|(event|failure)?observed|dead|died|death|broken|delta"
    "|uncensored|ausfall|ausgefallen)(flag|indicator)?"
)
_CENSOR = "c|cens|censor(ing|ship)?(flag|indicator|code|id|status|type)?"
_STATUS = ".*status|(?!num).*state|fs|fors|sf|fc|forc|statefors|outcome|result|eventtype|zustand"
_SURVIVED = re.compile(r"(?i)\b(censored|suspen|surviv|still |not fail|no fail|run-?out)")
_WORDS = {
    True: re.compile(
        "f|fail(ed|ure|s)?|event|dead|died|death|broke(n)?|exact|complete|observed|uncensored"
        "|defect(ive)?|ausfall|ausgefallen|defekt|défaillance|fallo"
    ),
    False: re.compile(
        "s|c|rc|(right)?cens(or|ored)?|right|susp(ended|ension)?|surviv(ed|or|al|ing)|alive|ok"
        "|(still)?(running|working|operating)|inservice|unfailed|(didnot|not|no)fail(ed|ure)|pass(ed)?"
        "|active|inoperation|operational|runout|withdrawn|zensiert|intakt"
    ),
}


def find_column(table: DataTable, stated: str | None, time: int | None) -> int | None:
    """The column that the study names, or else the one whose name or whose words say so."""
    if stated is not None:
        return table.column(stated) if stated else None
    if len(table.names) == 1:
        return None
    others = [i for i in range(len(table.names)) if i != time and any(table.columns[i])]
    for i in table.named(_FAILURE, _STATUS):
        if i != time and i not in others and len(table):
            table.source.warn(f'"{table.names[i]}" is blank throughout, so it marks no survivors')
    found = [i for i in table.named(_SURVIVOR, _FAILURE, _CENSOR, _STATUS) if i in others]
    for i in others:  # "A" and "C" may be batches, so words without a name need an "F"
        said = [_word(cell) for cell in set(table.columns[i]) if cell]
        loose = re.search("censor|suspen|surviv|fail", bare_name(table.names[i]))
        flags = loose and all(flag(cell) is not None for cell in set(table.columns[i]) if cell)
        wordy = None not in said and (True in said or len(set(map(len, table.columns[i])) - {0, 1}))
        if i not in found and (wordy or flags or {True, False} <= set(said)):
            found.append(i)
    found = [i for i in found if not _holds_times(table, i, time)]
    if len(found) > 1 and time is not None:
        found = [
            i for i in found if bare_name(table.names[time]) in bare_name(table.names[i])
        ] or found
    if len(found) > 1:
        names = [table.names[i] for i in found]
        raise InputError(
            f"{table.source.where}: each of {some(names)} may tell failures from survivors; name "
            f'one {table.source.settings}, such as status = "{names[0]}"'
        )
    for i in [] if found else others:
        cells = set(table.columns[i])
        remark = next((cell for cell in sorted(cells) if _SURVIVED.search(cell)), None)
        if remark or (cells == {"0", "1"} and not table.is_index(i)):
            table.source.warn(
                f'"{table.names[i]}" is not used, and holds {remark or "0 and 1"}; if it marks '
                f'survivors, set status = "{table.names[i]}" and failed {table.source.settings}, '
                "and if not, status = false"
            )
    return found[0] if found else None


def read_failed(
    table: DataTable, column: int, rows: list[int], stated: tuple[str, ...] | None
) -> list[bool]:
    """Whether each of the rows is a failure. `stated` are the values that mark one."""
    cells = [table.columns[column][i] for i in rows]
    given = sorted(set(cells))
    if stated is None:
        meanings = _meanings(table, column, given)
    else:
        marks = set(map(_comparable, stated))
        meanings = {cell: _comparable(cell) in marks for cell in given}
        if cells and not any(meanings.values()):
            raise InputError(
                f'{table.source.where}: no row has {some(stated)} under "{table.names[column]}"; '
                f"its values are {some(given)}"
            )
    return [meanings[cell] for cell in cells]


def _meanings(table: DataTable, column: int, given: list[str]) -> dict[str, bool]:
    source, name = table.source, table.names[column]
    plain = bare_name(name)
    sure = bool(re.fullmatch(f"{_SURVIVOR}|{_FAILURE}", plain))
    yes_fails = not re.fullmatch(f"{_SURVIVOR}|{_CENSOR}|(?!un).*(censor|suspen|surviv).*", plain)
    legend = re.search(r"\b([01])\s*[=:]\s*([^\W\d]+)", name)  # as in "status (1 = failed)"
    if legend:
        yes = flag(legend[2]) if sure else None
        fails = _word(legend[2]) if yes is None else yes == yes_fails
        sure, yes_fails = fails is not None, fails == (legend[1] == "1")
    flags = {cell: flag(cell) for cell in given}
    if sure and "" in flags and False not in flags.values():  # a mark on some rows, and blanks
        flags[""] = False
    by_flag = {cell: said == yes_fails for cell, said in flags.items() if said is not None}
    by_word = {cell: said for cell in given if (said := _word(cell)) is not None}
    by_word |= {cell: True for cell in given if cell.lower() == "none" and not yes_fails}
    if len(by_word) == len(given) and not (
        sure and len(by_flag) == len(given) and by_flag != by_word
    ):
        return by_word
    if len(by_flag) == len(given) != len(by_word) and (sure or not re.search(r"\d\s*[=:]", name)):
        failure, survivor = ([c for c in given if by_flag[c] is said] for said in (True, False))
        if not sure:
            reading = [
                f"{some(cells)} as {what}"
                for cells, what in ((failure, "a failure"), (survivor, "a survivor"))
                if cells
            ]
            source.warn(
                f'under "{name}", took {" and ".join(reading)}; to confirm or change that, set '
                f"the value that marks a failure {source.settings}, as in "
                f'failed = "{(failure or survivor)[0]}"'
            )
        return by_flag
    best = max(by_word, by_flag, key=len)
    odd = next((cell for cell in given if cell not in best), given[0])
    example = next((cell for cell in given if best.get(cell)), given[-1])
    raise source.error(
        table.lines[table.columns[column].index(odd)],
        f'cannot tell whether "{odd}" under "{name}" is a failure or a survivor; write failed or '
        f'censored, or set what marks a failure {source.settings}, as in failed = "{example}". '
        "Only right censoring is supported, and status = false ignores the column",
    )


def _word(cell: str) -> bool | None:
    return next((said for said, words in _WORDS.items() if words.fullmatch(plain_name(cell))), None)


def _holds_times(table: DataTable, column: int, time: int | None) -> bool:
    """A column called "failure" may hold the times themselves, if no other is named for them."""
    numbers = {value(cell.replace(",", ".")) for cell in table.columns[column] if cell}
    large = all(type(n) in (int, float) for n in numbers) and not numbers <= {-1, 0, 1, 2}
    return time is None and large and column in table.named(_FAILURE)


def _comparable(cell: str) -> object:
    found = value(cell.replace(",", "."))
    return found.casefold() if isinstance(found, str) else float(found)
