"""Writes the mesh and the snapshots in formats that ParaView and VTK read."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import h5py
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import VTK_TYPE_INT32, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from neurofront.files import atomic
from neurofront.meshing.domain import Domain
from neurofront.simulation.record import Record

FORMAT_VERSION = 1
_TOPOLOGIES = {
    "triangle": "Triangle",
    "quad": "Quadrilateral",
    "tetra": "Tetrahedron",
    "hexahedron": "Hexahedron",
}
_VTK_TYPES = {"triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12}
_CHUNK = 65536  # rows
_TRACE = 1e-4  # a concentration
# The significant bits of a concentration and of a trace. A large mesh would fill disks with more.
_BITS, _FEWER_BITS, _MANY_CELLS = (16, 8), (10, 4), 10**6


def write_mesh(path: Path, domain: Domain, record: Record) -> None:
    points, cells, mesh = vtkPoints(), vtkCellArray(), vtkUnstructuredGrid()
    points.SetData(numpy_to_vtk(_points(domain)))
    corners = numpy_to_vtk(domain.cells.astype(np.int32).ravel(), True, VTK_TYPE_INT32)
    cells.SetData(domain.cells.shape[1], corners)
    mesh.SetPoints(points)
    mesh.SetCells(_VTK_TYPES[domain.cell_type], cells)
    for name, values in _cell_data(domain, record).items():
        array = numpy_to_vtk(values)
        array.SetName(name)
        mesh.GetCellData().AddArray(array)
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(mesh)
    writer.SetDataModeToAppended()
    writer.EncodeAppendedDataOff()  # base 64 would add a third
    writer.SetCompressionLevel(1)  # several times as fast as the default, and a little larger
    writer.SetBlockSize(2**20)
    writer.WriteToOutputStringOn()  # so that a full disk is an OSError
    writer.Write()
    with atomic(path) as scratch:
        content = writer.GetOutputString()  # bytes, unless they happen to be valid text
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_solution(path: Path, domain: Domain, record: Record) -> None:
    """An XDMF time series, whose arrays are in the .h5 file beside it."""
    heavy = path.with_suffix(".h5")
    root = Element("Xdmf", Version="3.0")
    series = SubElement(
        SubElement(root, "Domain"),
        "Grid",
        Name="solution",
        GridType="Collection",
        CollectionType="Temporal",
    )
    with atomic(heavy) as scratch, h5py.File(scratch, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file["times"] = record.times
        points = _store(file, "points", _points(domain))
        cells = _store(file, "cells", domain.cells.astype(np.int32))
        fixed = {name: _store(file, name, a) for name, a in _cell_data(domain, record).items()}
        for index, time in enumerate(record.times):
            values = _shorten(record.cell_concentration[index])
            fields = {"concentration": _store(file, f"concentration/{index}", values), **fixed}
            grid = SubElement(series, "Grid", Name=f"snapshot_{index}", GridType="Uniform")
            SubElement(grid, "Time", Value=repr(float(time)))
            shape = {
                "TopologyType": _TOPOLOGIES[domain.cell_type],
                "NumberOfElements": str(len(domain.cells)),
            }
            _refer(SubElement(grid, "Topology", shape), heavy, cells)
            _refer(SubElement(grid, "Geometry", GeometryType="XYZ"), heavy, points)
            for name, dataset in fields.items():
                field = SubElement(grid, "Attribute", Name=name, AttributeType="Scalar")
                field.set("Center", "Cell")
                _refer(field, heavy, dataset)
    indent(root)
    with atomic(path) as scratch:
        ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def _points(domain: Domain) -> np.ndarray:
    """An image's affine has single precision, and more digits would only cost room."""
    return np.ascontiguousarray(domain.points, np.float32 if domain.cubes else np.float64)


def _cell_data(domain: Domain, record: Record) -> dict[str, np.ndarray]:
    return {
        "tissue": domain.tissue.astype(np.int32),
        "element": domain.element.astype(np.int32),
        "label": domain.label.astype(np.int32),
        "activation_time": record.cell_activation.astype(np.float32),
    }


def _shorten(values: np.ndarray) -> np.ndarray:
    """Round to a few significant bits, but never up to 1. The rest is below the solver's error."""
    bits = _FEWER_BITS if len(values) > _MANY_CELLS else _BITS
    exact = values.astype(np.float32)
    spacing = np.where(exact < _TRACE, *(np.uint32(2 ** (24 - n)) for n in bits[::-1]))
    down = exact.view(np.uint32) & -spacing
    nearest = ((exact.view(np.uint32) + spacing // 2) & -spacing).view(np.float32)
    return np.where(nearest == 1, down.view(np.float32), nearest)


def _store(file: h5py.File, name: str, values: np.ndarray) -> h5py.Dataset:
    """With HDF5's shuffle and gzip filters, applied here to choose a faster way to deflate.

    A chunk is a part of one column, since a corner's number or coordinate runs on smoothly.
    """
    rows, is_table = min(len(values), _CHUNK), values.ndim == 2
    dataset = file.create_dataset(
        name,
        values.shape,
        values.dtype,
        chunks=(rows, 1)[: values.ndim],
        shuffle=True,
        compression="gzip",
    )
    # Fields hold few repeats but runs, and to search for others is most of the time.
    strategy = zlib.Z_RLE if values.dtype.kind == "f" and not is_table else zlib.Z_DEFAULT_STRATEGY
    for first in range(0, len(values), rows):
        for column, part in enumerate(np.atleast_2d(values[first : first + rows].T)):
            chunk = np.pad(part, (0, rows - len(part)))
            planes = chunk.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
            deflater = zlib.compressobj(1, strategy=strategy)
            offset = (first, column)[: values.ndim]
            dataset.id.write_direct_chunk(offset, deflater.compress(planes) + deflater.flush())
    return dataset


def _refer(parent: Element, heavy: Path, dataset: h5py.Dataset) -> None:
    item = SubElement(
        parent,
        "DataItem",
        Format="HDF",
        DataType="Float" if dataset.dtype.kind == "f" else "Int",
        Precision=str(dataset.dtype.itemsize),
        Dimensions=" ".join(map(str, dataset.shape)),
    )
    item.text = f"{heavy.name}:{dataset.name}"
