from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from pipeline.io.errors import InputError
from pipeline.users.user_file import read_users

XY = [[1.5, 2], [3, -4.25]]


@pytest.fixture
def read(tmp_path):
    def write_and_read(text):
        (tmp_path / "users.csv").write_text(text, "utf-8")
        return read_users(tmp_path / "users.csv")

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1.5,2\n3,-4.25\n",
        "Floor,Y (m),max,X (m)\n1,2,9,1.5\n1,-4.25,9,3\n",
        "pos_x_mm;pos_y_cm\n1500;200\n3000;-425\n",
        "User X,y position,z,id\n1.5,2,,\n3,-4.25,,\n",
        "x,y,note\ncm,cm,-\n150,200,a\n300,-425,b\n",
        "1.5 2\n3 -4.25\n",
    ],
)
def test_columns_are_found_by_name_and_converted_to_metres(read, text):
    users = read(text)
    np.testing.assert_allclose(users.xy, XY)
    assert users.z is users.time_s is users.ids is None


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_numpy_savetxt(tmp_path, delimiter):
    np.savetxt(tmp_path / "users.txt", XY, header="y x", delimiter=delimiter)
    assert read_users(str(tmp_path / "users.txt")).xy[:, ::-1].tolist() == XY


def test_trajectory(read):
    users = read("Walks\n\nname,t (ms),ID,x,y,z\nAl,500,7,1,2,1.2\n\nAl,1500,7.0,3,4,1.3\n")
    assert users.rows.tolist() == [4, 6]
    assert users.time_s.tolist() == [0.5, 1.5]
    assert users.z.tolist() == [1.2, 1.3]
    assert users.ids == ("7", "7")


@pytest.mark.parametrize(
    "times",
    [
        ("10:00:00.5", "9:59:59"),
        ("2025/03/02 00:00:00.5", "2025/03/01 23:59:59"),
        ("2025-03-01T13:00:01.5+01:00", "2025-03-01T12:00:00Z"),
    ],
)
def test_clock_times_count_from_the_earliest(read, times):
    assert read("time,x,y\n{},1,2\n{},3,4\n".format(*times)).time_s.tolist() == [1.5, 0]


def test_excel_dates(tmp_path):
    book = Workbook()
    book.active.append(["x", "y", "Time"])
    for second, xy in zip([5, 9], XY, strict=True):
        book.active.append([*xy, datetime(2025, 3, 1, 14, 30, second)])
    book.save(tmp_path / "users.xlsx")
    users = read_users(tmp_path / "users.xlsx")
    assert (users.xy.tolist(), users.time_s.tolist()) == (XY, [0, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n52.5,13.4\n", "named x and y.*lat lon"),
        ("1,2,3\n", "named x and y"),
        ("x,y,pos_x\n1,2,3\n", "'x' and 'pos_x'"),
        ("x (px),y (px)\n1,2\n", r"unit of 'x \(px\)'"),
        ("x (cm),y\n1,2\n", "no unit for 'y'"),
        ("x,y\n1,2\n3,\n", "row 3: y is ''"),
        ("x,y\n1,2\ninf,4\n", "row 3: x is 'inf'"),
        ("time,x,y\n01/02/2025 10:00:00,1,2\n", "row 2: time.*2025-03-01"),
        ("time,x,y\n45717.6042,1,2\n", "not in seconds"),
        ("time,x,y\n1740839405000,1,2\n", "not in seconds"),
    ],
)
def test_unfit_tables_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 45), st.integers(0, 8), st.text('xy,;. \t\n"#-e(1:', max_size=4))
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path_factory, at, lost, typed):
    text = "id,x (m),y (m),t\n1,1.5,2,0\n2,3,-4.25,0.5\n"
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text[:at] + typed + text[at + lost :])
    with suppress(InputError):
        users = read_users(path)
        assert users.xy.shape == (len(users.rows), 2)
        assert np.isfinite(users.xy).all()
