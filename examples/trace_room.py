"""Trace `small`'s hall with Sionna RT, and write its path gains at a height of 1 m to room.npy."""

import mitsuba as mi
import numpy as np
from sionna import rt

scene = rt.load_scene()
scene.frequency = 550e9
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
wall = rt.RadioMaterial("wall", thickness=0.1, relative_permittivity=5.2, conductivity=6.5)
metal = rt.RadioMaterial("metal", conductivity=1e7)
screens = [(2, 2), (6, 5.5), (10, 2.5), (14, 6)]  # each 3 m wide and 2.5 m high
boxes = [((8, 4, 1.75), (8.1, 4.1, 1.75), wall)]  # the centre, half the sides, the material
boxes += [((x, y, 1.25), (0.05, 1.5, 1.25), metal) for x, y in screens]
for i, (centre, half, material) in enumerate(boxes):
    place = mi.ScalarTransform4f().translate(centre).scale(half)
    mesh = mi.load_dict({"type": "cube", "to_world": place})
    scene.edit(add=rt.SceneObject(mesh, name=f"box-{i}", radio_material=material))
for m, x in enumerate([4, 12]):
    scene.add(rt.Transmitter(f"ap-{m}", position=[x, 4, 3]))
plane = {"center": [8, 4, 1], "orientation": [0, 0, 0], "size": [16, 8], "cell_size": [1 / 8] * 2}
traced = rt.RadioMapSolver()(scene, **plane, samples_per_tx=10**7, max_depth=3)
np.save("room.npy", traced.path_gain.numpy().T)  # (x, y, AP)
