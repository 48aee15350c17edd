import numpy as np
import pytest

from ipotts import io

ANGLES = [0.0, 45.0, 90.0, 135.0]


def read(tmp_path, name):
    np.save(tmp_path / "scan.npy", np.ones((4, 7)))
    return io.read_scan(tmp_path / "scan.npy", angles=tmp_path / name)


def read_rows(tmp_path, head, row):
    rows = [row.format(n=n, deg=deg, rad=np.deg2rad(deg)) for n, deg in enumerate(ANGLES)]
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]), "utf-8")
    return read(tmp_path, "a.csv")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("view,angle", "{n},{deg}"),
        ("Theta (deg);exposure", "{deg};0.5"),
        ("file,angle_index,rotationAngle,tilt", "p{n}.tif,{n},{deg},3"),
        ("frame\tθ [°]", "{n}\t{deg}"),
        ("Nr,Drehwinkel", "{n},{deg}"),
        ("view,angle (rad)", "{n},{rad}"),
        ("view,angle\n,rad", "{n},{rad}"),
        ("theta_rad", "{rad}"),
        (",position", "{n},{deg}"),
        ("", "{n} {deg}"),
        ("", "p{n}.tif,{deg}"),
    ],
)
def test_column_of_angles_is_found(tmp_path, head, row):
    np.testing.assert_allclose(read_rows(tmp_path, head, row).geometry.angles, ANGLES)


@pytest.mark.parametrize("head", ["start angle,end angle", "a,b"])
def test_columns_that_could_each_be_the_angles_are_listed(tmp_path, head):
    with pytest.raises(ValueError, match=head.replace(",", ", ")):
        read_rows(tmp_path, head, "{deg},{deg}")


def test_only_column_is_named_if_it_may_hold_something_else(tmp_path):
    assert "took the angles from column view" in read_rows(tmp_path, "view", "{n}").notes


def test_array_of_angles_is_found_among_others(tmp_path):
    np.savez(tmp_path / "a.npz", exposure=np.ones(4), theta=ANGLES)
    assert read(tmp_path, "a.npz").geometry.angles.tolist() == ANGLES
