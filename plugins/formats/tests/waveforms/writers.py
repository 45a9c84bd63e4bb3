"""Writes one known record in every format, with each format's own library where it has a writer."""

import gzip
import struct

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile
from scipy.sparse import csc_array


def mat(path, columns, rate, compress=False):
    notes = {"cells": np.array(["text", {"inner": 1j}], object), "empty": "", "sparse": csc_array(np.eye(2))}
    run = {**{name: values[:, None] for name, values in columns.items()}, "fs": rate}
    savemat(path, {"notes": notes, "run": run}, do_compression=compress)


def mat73(path, columns, rate):
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("run")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, values in {**columns, "fs": np.array([rate])}.items():
            group.create_dataset(name, data=values[None, :].astype(float)).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path, columns, rate):
    with h5py.File(path, "w") as file:
        file.attrs["sample_rate"] = rate
        for name, values in columns.items():
            file.create_dataset(f"run/{name}", data=values, chunks=(min(len(values), 4096),), compression="gzip")


def npz(path, columns, rate, save=np.savez):
    with path.open("wb") as file:
        save(file, **columns, fs=rate)


def npy(path, columns, rate):
    table = np.rec.fromarrays([np.arange(len(columns["x"])) / rate, *columns.values()], names=["time_s", *columns])
    with path.open("wb") as file:
        np.save(file, table)


def wav(path, columns, rate):
    wavfile.write(path, int(rate), np.column_stack(list(columns.values())))


def tdms(path, columns, rate, segment=100, **properties):
    properties["wf_increment"] = 1 / rate
    with TdmsWriter(path) as writer:
        for start in range(0, len(columns["x"]), segment):
            parts = {name: values[start : start + segment] for name, values in columns.items()}
            writer.write_segment([ChannelObject("run", name, part, properties) for name, part in parts.items()])


def parquet(path, columns, rate):
    pq.write_table(pa.table(columns).replace_schema_metadata({"sample_rate": str(rate)}), path, row_group_size=100)


def uff(path, columns, rate, binary=False):
    with path.open("wb") as file:
        for name, values in columns.items():
            kind = f"{58:6}b{1:6}{2:6}{11:12}{8 * len(values):12}{0:6}{0:6}{0:12}{0:12}" if binary else f"{58:6}"
            lines = ["    -1", kind, *["NONE"] * 5]
            lines.append(f"{1:5}{0:10}{0:5}{0:10} {name:10}{1:10}{1:4} {'NONE':10}{0:10}{0:4}")
            lines.append(f"{4:10}{len(values):10}{1:10}{0:13.5E}{1 / rate:13.5E}{0:13.5E}")
            lines += [f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}" for code, unit in ((17, "s"), (12, "g"))]
            lines += [f"{0:10}{0:5}{0:5}{0:5} {'NONE':20} {'NONE':20}"] * 2
            if not binary:
                lines += ["".join(f"{v:20.12E}" for v in values[i : i + 4]) for i in range(0, len(values), 4)]
            file.write("\n".join(lines).encode() + b"\n")
            file.write((struct.pack(f"<{len(values)}d", *values) if binary else b"") + b"    -1\n")


def csv(path, columns, rate, opener=open):
    rows = np.column_stack([np.arange(len(columns["x"])) / rate, *columns.values()])
    with opener(path, "wt") as file:
        np.savetxt(file, rows, "%.13g", ",", header=",".join(["time (s)", *columns]), comments="")


def comtrade(columns, rate, kind="ASCII", year=1999, side="P", ending=""):
    """The configuration and the data of a record, in counts of a thousandth."""
    counts = np.round(1000 * np.column_stack(list(columns.values()))).astype(int)
    lines = [f"Site,Relay,{year}", f"{len(columns) + 1},{len(columns)}A,1D"]
    lines += [f"{n},{name},,,A,0.001,0,0,-32767,32767,400,1,{side}" for n, name in enumerate(columns, 1)]
    lines += ["1,Trip,,,0", "50", "1", f"{rate},{len(counts)}", *["20/05/2025,06:00:00.500000"] * 2, kind, "1"]
    rows = [(n + 1, round(1e6 * n / rate), *row, 0) for n, row in enumerate(counts.tolist())]
    packed = (struct.pack(f"<II{len(columns)}hH", *row) for row in rows)
    data = b"".join(packed) if kind == "BINARY" else "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    return ("\r\n".join(lines) + "\r\n" + ending).encode(), data


def cff(path, columns, rate, kind="ASCII"):
    configuration, data = comtrade(columns, rate, kind, 2013, ending="+2h00,+2h00\r\n0,0\r\n")
    marks = [f"--- file type: {name} ---\r\n".encode() for name in ("CFG", "INF", "HDR", f"DAT {kind}")]
    path.write_bytes(marks[0] + configuration + b"".join(marks[1:]) + data)


def lvm(path, columns, rate, times=True, mark="."):
    head = [
        *["LabVIEW Measurement\t", "Separator\tTab", "Date\t2025/05/20", "Time\t06:00:00.2500000000000000000"],
        *["***End_of_Header***\t", "\t", f"Channels\t{len(columns)}\t\t", "Y_Unit_Label\tg\tVolts\t"],
        *["X_Dimension\tTime\tTime\t", f"Delta_X\t{1 / rate:.6E}\t{1 / rate:.6E}\t", "***End_of_Header***\t\t\t"],
        "\t".join(["X_Value", *columns, "Comment"]),
    ]
    rows = [
        "\t".join([f"{n / rate:.6f}" * times, *(f"{value:.6f}" for value in row)])
        for n, row in enumerate(zip(*columns.values(), strict=True))
    ]
    path.write_text("\n".join([*head, *rows, ""]).replace(".", mark))


def xlsx(path, columns, rate):
    book = openpyxl.Workbook()
    for row in [["time (s)", *columns], *zip(np.arange(len(columns["x"])) / rate, *columns.values(), strict=True)]:
        book.active.append(list(row))
    book.save(path)


# These round their samples, or cannot show that they are cut short.
INSTRUMENTS = {
    "text.cff": cff,
    "binary.cff": lambda *given: cff(*given, kind="BINARY"),
    "record.lvm": lvm,
    "untimed.lvm": lambda *given: lvm(*given, times=False, mark=","),
    "record.xlsx": xlsx,
}
WRITERS = {
    "plain.mat": mat,
    "packed.mat": lambda *given: mat(*given, compress=True),
    "v73.mat": mat73,
    "record.h5": hdf5,
    "plain.npz": npz,
    "packed.npz": lambda *given: npz(*given, save=np.savez_compressed),
    "record.npy": npy,
    "record.wav": wav,
    "record.tdms": tdms,
    "record.parquet": parquet,
    "text.uff": uff,
    "binary.uff": lambda *given: uff(*given, binary=True),
    "record.csv": csv,
    "record.csv.gz": lambda *given: csv(*given, opener=gzip.open),
}
