"""Mesh files as text, since the oldest pycollada cannot write them on a current Python."""

import numpy as np


def collada(vertices, faces):
    """A file as odd as real ones: units of half a metre, nested nodes, a lost material."""
    numbers = " ".join(map(str, (2.0 * np.ravel(vertices)).tolist()))
    indices = " ".join(map(str, np.ravel(faces).tolist()))
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.5" name="half"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
  <source id="p"><float_array id="a" count="{3 * len(vertices)}">{numbers}</float_array>
    <technique_common><accessor source="#a" count="{len(vertices)}" stride="3">
      <param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/>
    </accessor></technique_common></source>
  <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
  <triangles count="{len(faces)}" material="m"><input semantic="VERTEX" source="#v" offset="0"/>
    <p>{indices}</p></triangles>
</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s"><node id="n"><translate>-2 0 0</translate>
  <node id="inner"><translate>2 0 0</translate><instance_geometry url="#g">
    <bind_material><technique_common><instance_material symbol="m" target="#absent"/>
    </technique_common></bind_material></instance_geometry></node>
</node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""
