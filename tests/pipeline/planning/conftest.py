import numpy as np
import pytest

from emmap import to_sionna


@pytest.fixture
def sionna_channels():
    """A plan's channels [shift, antenna, user] by plain Sionna, as its users shift a little."""

    def trace(plan, scene_xml, shifts=400):
        exported = to_sionna(plan, scene_xml)
        import sionna.rt as rt

        # The elements of a receive array stand for the shifts of a user.
        scene, rng = exported.scene, np.random.default_rng(0)
        reach = plan.judged["user_shift_m"] / float(scene.wavelength[0])
        offsets = rng.uniform(-reach, reach, (3, shifts)) * [[1], [1], [0]]
        scene.rx_array = rt.AntennaArray(scene.rx_array.antenna_pattern, offsets)
        h = np.zeros((shifts, len(plan.antennas_xyz), len(plan.users_xyz)), complex)
        for antennas in exported.each_pattern():
            paths = rt.PathSolver()(scene, **exported.solver_options)
            response = paths.cfr([0.0], normalize_delays=False, out_type="numpy")
            h[:, antennas] = np.moveaxis(response[:, :, :, 0, 0, 0], 0, -1)
        assert not scene.transmitters
        for k in range(h.shape[2]):  # users move independently
            h[..., k] = h[rng.permutation(shifts), :, k]
        return h

    return trace
