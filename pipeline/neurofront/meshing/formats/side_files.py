"""Lists the files that are read with a mesh. The workflow uses it, so it imports little."""

import glob
import os
import re
from pathlib import Path


def is_dolfin_xml(path: Path) -> bool:
    return path.name.lower().endswith((".xml", ".xml.gz"))


def dolfin_side_files(path: Path) -> dict[str, Path]:
    """FEniCS keeps the tags of mesh.xml in mesh_NAME.xml. They are listed by NAME."""
    if not is_dolfin_xml(path):
        return {}
    stem = path.name[: path.name.lower().rindex(".xml")]
    found = sorted(path.parent.glob(f"{glob.escape(stem)}_*.xml*"), reverse=True)
    names = (re.fullmatch(r"_([^.]+)\.xml(\.gz)?", side.name[len(stem) :]) for side in found)
    return {name[1]: side for name, side in zip(names, found, strict=True) if name}


def mesh_side_files(path: Path) -> list[Path]:
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return sorted(dolfin_side_files(path).values())
    try:
        text = path.read_bytes()
    except OSError:
        return []
    stores = re.findall(rb">\s*([^<>:]+):[^<>]*</DataItem>", text)
    stores += re.findall(rb"""Format=["']Binary["'][^<>]*>([^<>]+)</DataItem>""", text)
    return [path.parent / os.fsdecode(name.strip()) for name in stores]
