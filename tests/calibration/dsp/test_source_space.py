"""From the scalp to regions, on the sphere and with the user's head and atlas."""

from pathlib import Path

import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse, make_inverse_operator

from calibration.decoders.workload.flight import FlightDecoderSettings
from calibration.dsp.source_space.heads import places_mm, read_forward, spherical_forward
from calibration.dsp.source_space.inverse import REGULARISATION, eloreta_kernel, region_matrix
from calibration.dsp.source_space.regions import atlas_regions, parcels
from drivers.channels.montages import MONTAGES
from drivers.errors import UserError
from drivers.settings import validated

CAP = tuple(MONTAGES["cap64"].split())
AAL = Path("/usr/share/mricron/templates/aal.nii.gz")


@pytest.fixture(scope="module")
def sphere():
    return spherical_forward(CAP)


@pytest.fixture(scope="module")
def head_file(tmp_path_factory):
    """A grid in the MNI frame, as a user with a template head would have it."""
    path = tmp_path_factory.mktemp("head") / "mni-fwd.fif"
    grid = np.mgrid[-63:64:9, -100:70:9, -40:80:9]
    places = grid.reshape(3, -1).T / 1000
    centre = np.array([0, -0.018, 0.005])
    places = places[np.linalg.norm(places - centre, axis=1) < 0.085]
    with mne.use_log_level("error"):
        info = mne.create_info(list(CAP), 100.0, "eeg").set_montage("spherical_1005")
        space = mne.setup_volume_source_space(
            pos={"rr": places, "nn": np.tile([0.0, 0, 1], (len(places), 1))}
        )
        to_head = mne.transforms.Transform("mri", "head", mne.transforms.translation(*-centre))
        forward = mne.make_forward_solution(
            info, to_head, space, mne.make_sphere_model((0.0, 0, 0), 0.1), meg=False
        )
        mne.write_forward_solution(path, forward)
    return path


def test_the_matrix_does_what_mne_does(sphere):
    data = np.random.default_rng(0).normal(size=(len(CAP), 20))
    with mne.use_log_level("error"):
        evoked = mne.EvokedArray(data, mne.create_info(list(CAP), 100.0, "eeg")).set_eeg_reference(
            projection=True
        )
        noise = mne.make_ad_hoc_cov(evoked.info)
        operator = make_inverse_operator(evoked.info, sphere, noise, fixed=True, depth=None)
        theirs = apply_inverse(evoked, operator, REGULARISATION, "eLORETA").data
    # With an offset, as another reference would give.
    assert (
        np.abs(eloreta_kernel(sphere)[:, 0] @ (data + 3) - theirs).max()
        < 1e-6 * np.abs(theirs).max()
    )


def test_a_source_is_found_in_its_region(sphere):
    rng = np.random.default_rng(1)
    matrix = region_matrix(CAP)
    regions = parcels(sphere["source_rr"], 80)
    found = []
    for number in range(1, 81):
        own = np.flatnonzero(regions == number)
        middle = own[(sphere["source_rr"][own] @ sphere["source_rr"][own].mean(axis=0)).argmax()]
        scalp = np.outer(np.sin(np.arange(200)), sphere["sol"]["data"][:, middle])
        found.append(
            ((scalp + 0.3 * scalp.std() * rng.normal(size=scalp.shape)) @ matrix)
            .var(axis=0)
            .argmax()
            + 1
        )
    assert found == list(range(1, 81))


@pytest.mark.skipif(
    not AAL.exists(),
    reason="the AAL atlas comes with Debian's mricron-data, which is not installed",
)
def test_aal_gives_80_regions_and_finds_a_source(head_file):
    matrix = region_matrix(CAP, None, str(head_file), str(AAL))
    forward = read_forward(head_file, CAP)
    regions = atlas_regions(places_mm(forward), AAL)
    left_precentral = 1
    assert matrix.shape == (64, 80)
    dipole = np.linalg.norm(places_mm(forward) - (-44, -1, 48), axis=1).argmin()
    assert regions[dipole] == left_precentral
    outward = forward["source_rr"][dipole]
    scalp = forward["sol"]["data"][:, 3 * dipole : 3 * dipole + 3] @ outward
    assert np.unique(regions)[1:][np.abs(scalp @ matrix).argmax()] == left_precentral


def test_a_channel_without_a_site_has_no_weight():
    matrix = region_matrix(("Aux7", *MONTAGES["cap16"].split()))
    assert matrix.shape == (17, 32) and not matrix[0].any() and matrix[1:].any(axis=1).all()


def test_says_what_is_wrong(head_file, tmp_path):
    (junk := tmp_path / "junk.nii").write_text("no")
    with pytest.raises(
        UserError, match=r"needs 12 good channels .* there are 2; Aux7 cannot be placed"
    ):
        region_matrix(("C3", "C4", "Aux7"))
    with pytest.raises(UserError, match="is not a forward model"):
        region_matrix(CAP, None, str(junk))
    with pytest.raises(UserError, match="cannot be read as an atlas"):
        region_matrix(CAP, None, str(head_file), str(junk))
    with pytest.raises(UserError, match="Set forward too"):
        validated(FlightDecoderSettings, {"atlas": str(AAL)})
