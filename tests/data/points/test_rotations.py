import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qpw_cli import InputError

ROTATIONS = Rotation.random(6, np.random.default_rng(0))
QUATERNIONS, MATRICES = ROTATIONS.as_quat(), ROTATIONS.as_matrix().reshape(-1, 9)


def csv(header, matrix):
    return "\n".join([header, *(",".join(map(repr, row)) for row in matrix.tolist())])


@pytest.mark.parametrize(
    ("names", "scalar_first"),
    [
        ("qx,qy,qz,qw", False),
        ("qw,qx,qy,qz", True),
        ("W,X,Y,Z", True),
        ("x,y,z,w", False),
        ("q0,q1,q2,q3", True),
        ("q[0],q[1],q[2],q[3]", True),
        ("pose.orientation.x,pose.orientation.y,pose.orientation.z,pose.orientation.w", False),
    ],
)
def test_a_named_quaternion(read, names, scalar_first):
    poses = csv(f"time,tx,ty,tz,{names}", np.hstack([MATRICES[:, :4], QUATERNIONS]))
    points, warned = read(poses, space="rotations")
    assert (points.space, points.scalar_first, warned) == ("rotations", scalar_first, "")
    np.testing.assert_array_equal(points.coordinates, QUATERNIONS)
    points, warned = read(csv(names, QUATERNIONS))
    assert (points.space, points.scalar_first, len(points.columns)) == ("plane", False, 4)
    assert "--space rotations" in warned
    assert not read(csv(names, QUATERNIONS), space="plane")[1]


@pytest.mark.parametrize("matrix", [QUATERNIONS, MATRICES])
def test_rotations_without_names(read, matrix):
    points, _ = read(csv("", matrix), space="rotations")
    assert not points.scalar_first
    np.testing.assert_array_equal(points.coordinates, matrix)


def test_a_named_matrix_is_read_by_rows(read):
    names = ",".join(f"r{row}{column}" for column in "123" for row in "123")
    by_columns = ROTATIONS.inv().as_matrix().reshape(-1, 9)
    points, _ = read(csv(names, by_columns), space="rotations")
    np.testing.assert_allclose(points.coordinates, MATRICES, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qx,qy,qz,qw\n0,0,0,1\n\n0,0,0,0", "row 4 is no unit quaternion.*missing"),
        ("1,0,0,0,1,0,0,0,-1", "row 1 is a reflection"),
        ("roll,pitch,yaw\n1,2,3", "3 coordinates.*Euler"),
        ("aw,ax,ay,az,bw,bx,by,bz\n1,0,0,0,1,0,0,0", "2 rotations.*aw,ax,ay,az or bw"),
    ],
)
def test_what_is_no_rotation_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, space="rotations")
