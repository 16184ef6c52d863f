"""Life data and joint failure times, as people keep them."""

import numpy as np
import pytest

from survsig.errors import InputError
from survsig.readers.life_data import read_life_data
from survsig.readers.samples import read_samples

FAILURES, SURVIVORS = [310, 520.5], [1000, 1000]
PLAIN = "hours,status\n310,failed\n520.5,failed\n1000,censored\n1000,censored\n"


@pytest.fixture
def life(save):
    """Failure times, survivors' times and warnings."""

    def life(content, **keys):
        data = read_life_data(save(content, "life.csv"), keys, "here")
        times, failed = data.times.repeat(data.counts), data.failed.repeat(data.counts)
        return sorted(times[failed]), sorted(times[~failed]), " ".join(data.warnings)

    return life


def flagged(name, failure, survivor):
    return PLAIN.replace("status", name).replace("failed", failure).replace("censored", survivor)


SAME = {
    "plain": PLAIN,
    "letters": flagged("State F or S", "F", "S"),
    "suspensions": flagged("Outcome", "Failure", "Suspension"),
    "unnamed words": flagged("kind", "F", "C"),
    "censored": "time,censored\n310,0\n520.5,0\n1000,1\n1000,1\n",
    "censored, T and F": "time,Censored?\n310,F\n520.5,F\n1000,T\n1000,T\n",
    "censored, marks": "time,Suspended\n310,\n520.5,\n1000,x\n1000,x\n",
    "event": flagged("event", "TRUE", "FALSE"),
    "German": "Zeit;Ausfall\n310;ja\n520,5;ja\n1.000;nein\n1.000;nein\n",
    "counts": "Time (h),Qty,Status\n310,1,F\n520.5,1,F\n1000,2,C\n7,0,F\n",
    "plus": "time\n310\n520.5\n1000+\n>1000\n",
    "plus and commas": "310\n520,5\n1000+\n1000 +\n",
    "counts of both": "time,failures,suspensions\n310,1,0\n520.5,1,\n1000,0,2\n",
    "times of both": "failures,right censored\n310,1000\n520.5,1000\n",
    "title and units": "Pump tests\nDate:,2024\n\n" + PLAIN.replace("status\n", "status\n[h],\n"),
    "bare unit": PLAIN.replace("hours,status\n", "life,status\nh,\n"),
    "spaces": "Pump tests of 2024\n" + PLAIN.replace(",", "   ").replace("hours", "Run time"),
    "serial numbers": "No.,Unit,hours,status\n1,A,310,F\n2,B,520.5,F\n3,C,1000,S\n4,D,1000,S\n",
    "pandas index": ",hours,failed\n0,310,True\n1,520.5,True\n2,1000,False\n3,1000,False\n",
    "commented header": "# " + PLAIN,
    "no header": PLAIN.partition("\n")[2],
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_survivors_and_counts_in_their_usual_spellings(life, content):
    assert life(content) == (FAILURES, SURVIVORS, "")


@pytest.mark.parametrize(
    ("content", "keys", "times"),
    [
        ("Failure time\n5\n6\n", {}, [5, 6]),
        ("Time, h\n5\n6\n", {}, [5, 6]),
        ("hours\n3,5\n4,25\n", {}, [3.5, 4.25]),
        ('hours\n"1,250"\n"980"\n"2,300.5"\n', {}, [980, 1250, 2300.5]),
        ("3,5\n4,25\n", {"decimal": ","}, [3.5, 4.25]),
        ("Pump tests\n\nunit,hours\n1,310\n2,520\n", {"column": "HOURS"}, [310, 520]),
        ("Pump tests\nFailure time\n(h)\n5\n6\n", {}, [5, 6]),
        (",0\n0,5.5\n1,6\n", {}, [5.5, 6]),
        ("0\n5.5\n6\n", {"header": True}, [5.5, 6]),
        ("0\n5.5\n6\n", {"header": False}, [0, 5.5, 6]),
        ("pump;valve\n1;2,5\n2;0,5\n3;\n", {"column": "valve"}, [0.5, 2.5]),
        ("failures\n5\n6\n", {}, [5, 6]),
        ("unit,failure\nA,5\nB,6\n", {}, [5, 6]),
        ("load,hours\nmax,5\nmax,6\nmin,7\nmin,8\n", {}, [5, 6, 7, 8]),
        ("hours,units\n5,2\n6,1\n", {"count": "units"}, [5, 5, 6]),
        ("hours,units\n5,2\n6,1\n", {"count": False}, [5, 6]),
        ("hours,status\n5,new\n6,used\n", {"status": False}, [5, 6]),
        ("hours,failures\n5,2\n6,1\n", {}, [5, 5, 6]),
    ],
)
def test_failure_times(life, content, keys, times):
    assert life(content, **keys) == (times, [], "")


@pytest.mark.parametrize(
    "footer",
    [
        "Total,1530",
        "Grand Total,1530",
        "TOTAL:,1530\nMean,510\nStd. dev.,195",
        "Average,510",
        "Mittelwert,510",
        "Sum of hours,1530",
        "All units,1530",
        "n,3",
        ",1530",
        ",510",
        "Source: our own tests",
    ],
)
def test_totals_and_means_are_no_failures(life, footer):
    failures, _, warning = life(f"unit,hours\n1,310\n2,520\n3,700\n{footer}\n", column="hours")
    assert failures == [310, 520, 700]
    assert "skipped line 5" in warning


def test_a_bare_total_under_one_column(life):
    assert life("hours\n310\n520\n700\n\n1530\n")[0] == [310, 520, 700]
    assert "sum of those above" in life("hours\n310\n520\n700\n1530\n")[2]
    assert life("hours\n310\n520\nTotal 830\n")[0] == [310, 520]


def test_a_first_row_of_zero_warns(life):
    assert "header = true" in life("0\n5.5\n6\n")[2]


def test_a_status_of_ones_and_zeros_is_read_as_in_r_and_says_so(life):
    content = flagged("status", "1", "0")
    assert life(content)[:2] == (FAILURES, SURVIVORS)
    assert 'failed = "1"' in life(content)[2]
    assert life(content, failed="1") == (FAILURES, SURVIVORS, "")
    assert life(content, failed=0) == (SURVIVORS, FAILURES, "")
    assert life(flagged("status", "2", "1"), failed=2) == (FAILURES, SURVIVORS, "")
    assert life("310,1\n1000,0\n", column=1, status=2, failed=1) == ([310], [1000], "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (flagged("status", "failed", "maybe"), 'line 4: cannot tell whether "maybe"'),
        (flagged("status", "2", "1"), 'failed = "'),
        (flagged("status", "F", ""), 'line 4: cannot tell whether ""'),
        ("x,c\n1,0\n2,-1\n", "line 3: .* Only right censoring"),
        ("t,status (0=gone)\n1,0\n2,1\n", "cannot tell"),
        ("t,failed\n1,F\n", "cannot tell"),
        ("t,status\n1+,F\n", "line 2: .* survivor"),
        ("t,count\n1,1.5\n", "line 2: .* whole number"),
        ("t,count\n1,\n2,2\n", "line 2: .* whole number"),
        ("hours,units\n5,2\n6,1\n", 'count = "units"'),
        ("t,status,censored\n1,F,0\n", "each of .* status = "),
        ("start time,end time\n1,2\n", "several columns"),
        ("3,5\n4,25\n", 'decimal = ","'),
        ("Pump tests\n310,1\n520,0\n", "several columns"),
        ("hours\n1,250\n2,500\n", "in the lifetime's table"),
        ("hours\n1\n-2\n", 'line 3: .* not "-2"'),
        ("hours\n1\nbroken\n", 'line 3: .* not "broken"'),
        ("hours\nn/a\n1\n", 'line 2: .* not "n/a"'),
        ("hours\n12 h\n15\n", 'line 2: .* not "12 h"'),
        ("hours\n1\ninf\n", 'line 3: .* not "inf"'),
        ("hours\n", "one or more"),
    ],
)
def test_unclear_life_data_are_refused(life, content, cause):
    with pytest.raises(InputError, match=rf"life\.csv.*{cause}"):
        life(content)


@pytest.mark.parametrize(
    "content",
    [
        "pump,pump,valve\n1,2.5,3\n4,5,inf\n",
        "Pump trial\npump,pump,valve\n1,2.5,3\n4,5,inf\n",
        "Trial 2, in May\n\nPump 1;Pump 2;VALVE\nh;h;h\n1;2,5;3\n4;5;Inf\nMean of all;3;3\n",
        ",pump,pump.1,valve\n0,1,2.5,3\n1,4,5,inf\n",
        "1,2.5,3\n4,5,inf\n",
        "Pump trial\n1,2.5,3\n4,5,inf\n",
        "0,1,2\n1,2.5,3\n4,5,inf\n",
        ",0,1,2\n0,1,2.5,3\n1,4,5,inf\n",
    ],
)
def test_joint_samples(save, content):
    found, _ = read_samples(save(content), ("pump", "valve"))
    matrix = np.c_[found["pump"], found["valve"]] if isinstance(found, dict) else found
    assert matrix.tolist() == [[1, 2.5, 3], [4, 5, np.inf]]


def test_joint_samples_of_one_type_and_of_an_unknown_one(save):
    assert read_samples(save("1,2\n3,4\n"), ("link",))[0].tolist() == [[1, 2], [3, 4]]
    assert read_samples(save("Trial\n1,2\n3,4\n"), ("link",))[0].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match='not by "pmp"; did you mean "pump"'):
        read_samples(save("pmp,valve\n1,2\n"), ("pump", "valve"))


@pytest.mark.parametrize(
    "content",
    [
        "Number in State,State F or S,State End Time\n1,F,5\n2,S,6\n",
        "t,status (0 = failed)\n5,0\n6,1\n6,1\n",
        "t,Censored (1=yes)\n5,0\n6,1\n6,1\n",
        "t,Failed (0: no)\n5,1\n6,0\n6,0\n",
    ],
)
def test_headers_that_say_more(life, content):
    assert life(content) == ([5], [6, 6], "")


@pytest.mark.parametrize(
    "content",
    ["t,flag\n5,1\n6,0\n", "t,note\n5,seal\n6,still running\n", "t,at risk\n5,9\n6,8\n"],
)
def test_an_unused_column_that_may_tell_of_survivors_warns(life, content):
    assert "is not used" in life(content, column="t")[2]
