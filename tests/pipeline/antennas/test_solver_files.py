from pathlib import Path

import numpy as np
import pytest

from emmap import InputError, read_dictionary

CASES = Path(__file__).parents[2] / "data/cases"
THETA, PHI = (grid.ravel() for grid in np.meshgrid(np.arange(0, 181, 5), np.arange(0, 360, 10)))


def read(path, **options):
    return read_dictionary(path, frequency=28e9, patterns=1, **options)


def dbi(dictionary, azimuth, zenith=90):
    """In the file's own frame."""
    return 20 * np.log10(abs(dictionary.field(np.radians(azimuth + 90), np.radians(zenith))[0]))


def table(path, header, *columns):
    np.savetxt(path, np.transpose(columns), "%.5g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    "name",
    ["cst_phi_cut.txt", "cst_source.ffs", "cst_sphere.txt", "hfss_phi_cut.csv", "hfss_sphere.csv"],
)
def test_solvers_exports_keep_their_gain(name):
    dictionary = read(CASES / "solver_exports" / name)
    assert [dbi(dictionary, 0), dbi(dictionary, 30)] == pytest.approx([4, 2.19], abs=0.01)
    assert "cut" in name or dbi(dictionary, 0, 120) == pytest.approx(2.19, abs=0.01)


def test_a_beam_at_the_zenith_gets_a_warning_with_the_key_that_turns_it(caplog):
    path = CASES / "solver_exports/hfss_two_cuts.csv"
    assert dbi(read(path), 0, 0) == pytest.approx(4, abs=0.01)
    assert "dictionary.downtilt_deg=90" in caplog.text
    turned = read(path, downtilt_deg=90)
    assert [dbi(turned, 1), dbi(turned, 30), dbi(turned, 0, 120)] == pytest.approx(
        [4, 2.19, 2.19], abs=0.05
    )
    with pytest.raises(InputError, match="lone theta cut"):
        read(CASES / "solver_exports/hfss_theta_cut.csv")


def test_a_sphere_keeps_its_phase_and_both_polarisations(tmp_path):
    """A short dipole along x, a quarter wave up, is an upright one once it is pitched by 90°."""
    theta, phi = np.radians([THETA, PHI])
    lead = np.sqrt(1.5) * np.exp(0.5j * np.pi * np.cos(theta))
    parts = lead * np.cos(theta) * np.cos(phi), -lead * np.sin(phi)
    header = (
        "Theta [deg],Phi [deg],GainTheta [],ang_deg(rETheta) [deg],GainPhi [],ang_deg(rEPhi) [deg]"
    )
    columns = [
        f(part) for part in parts for f in (lambda e: abs(e) ** 2, lambda e: np.angle(e, True))
    ]
    path = table(tmp_path / "dipole.csv", header, THETA, PHI, *columns)
    assert read(path).field(phi + np.pi / 2, theta)[:, 0] == pytest.approx(parts[0], abs=0.002)
    upright = read(path, downtilt_deg=90)
    assert abs(upright.table[10:171, :, 0]) == pytest.approx(
        np.sqrt(1.5) * np.sin(np.radians(np.arange(10, 171)))[:, None] * np.ones(360), abs=0.03
    )
    assert abs(upright.cross_table).max() < 0.06


def test_the_nearest_frequency_is_taken_and_a_gap_refused(tmp_path):
    header, both = (
        "Freq [GHz],Theta [deg],Phi [deg],dB(GainTotal) []",
        np.repeat([24, 28], len(PHI)),
    )
    columns = both, np.tile(THETA, 2), np.tile(PHI, 2), both - 30
    assert dbi(read(table(tmp_path / "a.csv", header, *columns)), 0) == pytest.approx(-2, abs=0.01)
    with pytest.raises(InputError, match="cut off"):
        read(table(tmp_path / "a.csv", header, *(column[:-9] for column in columns)))


def test_vendors_files(tmp_path):
    nsma, radio_mobile = (read(CASES / f"vendor_patterns/panel.{end}") for end in ("adf", "ant"))
    assert dbi(nsma, 0) == pytest.approx(8, abs=0.01)
    for dictionary in nsma, radio_mobile:
        assert dbi(dictionary, 0) - dbi(dictionary, 0, 120) == pytest.approx(1.81, abs=0.02)
    levels = -0.1 * abs(
        np.r_[(np.arange(360) + 160) % 360 - 180, (np.arange(360) + 80) % 360 - 180]
    )
    np.savetxt(tmp_path / "aside.ant", levels)  # 20° clockwise, and 10° down
    assert np.unravel_index(abs(read(tmp_path / "aside.ant").table).argmax(), (181, 360)) == (
        100,
        70,
    )


@pytest.mark.parametrize(
    "name",
    ["vendor_patterns/panel.adf", "vendor_patterns/panel.ant", "solver_exports/cst_source.ffs"],
)
def test_a_cut_off_file_is_refused(tmp_path, name):
    data = (CASES / name).read_bytes()
    (path := tmp_path / Path(name).name).write_bytes(data[: len(data) * 4 // 5])
    with pytest.raises(InputError, match="cut off"):
        read(path)


@pytest.mark.parametrize("label", ["gain (dB)", "dB(RealizedGainTotal) []", "Gain"])
def test_a_header_that_says_gain_is_absolute(tmp_path, label):
    angles = np.arange(-180, 180, 10)
    path = table(tmp_path / "a.csv", f"Phi [deg],{label}", angles, 4 - abs(angles) / 6)
    assert dbi(read(path), 0) == pytest.approx(4, abs=0.01)


def test_a_row_without_angles_is_named(tmp_path):
    head, rest = next(CASES.rglob("hfss_phi_cut.csv")).read_text().split("\n", 1)
    (path := tmp_path / "a.csv").write_text(f"{head}\n-,-,-,-\n{rest}")
    with pytest.raises(InputError, match="row 2: Theta"):
        read(path)


def test_msi_with_the_unit_before_the_gain_and_a_format_that_we_do_not_read(tmp_path):
    cut = "".join(f"{angle} {min(angle, 360 - angle) / 4}\n" for angle in range(360))
    (path := tmp_path / "a.msi").write_text(
        f"GAIN (dBi) 12.0\nHORIZONTAL 360\n{cut}VERTICAL 360\n{cut}"
    )
    assert dbi(read(path), 0) == pytest.approx(12)
    with pytest.raises(InputError, match=r"FEKO.*emmap reads MSI"):
        read(tmp_path / "a.ffe")
