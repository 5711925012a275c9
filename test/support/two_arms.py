"""Two planar arms side by side, pointing along x, each with a sliding finger."""

LEFT, RIGHT = ([f"{side}_waist", f"{side}_elbow"] for side in ("left", "right"))

_LINK = """
<link name="{child}"><collision><origin xyz="{length} 0 0"/>
  <geometry><box size="{length} 0.02 0.02"/></geometry></collision></link>
<joint name="{joint}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
  <origin xyz="{at}"/><axis xyz="0 0 1"/>
  <limit lower="{lower}" upper="{upper}" velocity="3" effort="50"/></joint>"""


def _arm(side, y):
    rows = (
        ("base", f"{side}_upper", "waist", "revolute", f"0 {y} 0.2", 0.1, -3, 3),
        (f"{side}_upper", f"{side}_lower", "elbow", "revolute", "0.15 0 0", 0.1, -2, 2),
        (f"{side}_lower", f"{side}_finger", "grip", "prismatic", "0.15 0 0", 0.02, 0, 0.03),
    )
    fields = ("parent", "child", "joint", "kind", "at", "length", "lower", "upper")
    links = (dict(zip(fields, row, strict=True)) for row in rows)
    return "".join(_LINK.format(**{**k, "joint": f"{side}_{k['joint']}"}) for k in links)


URDF = f"""<robot name="pair">
<link name="base"><visual><geometry><sphere radius="0.01"/></geometry></visual></link>
{_arm("left", 0.12)}{_arm("right", -0.12)}</robot>"""
