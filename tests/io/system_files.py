"""Small files in other systems' layouts."""

import struct

import netCDF4
import numpy as np
import pandas as pd
import pyodc

from benchmarks.systems import write_gsi

COPIES = ["prior ensemble spread", "NCEP BUFR observation", "posterior ensemble mean", "prior ensemble mean"]
TYPES = {7: "RADIOSONDE_TEMPERATURE", 9: "GPSRO_REFRACTIVITY", 11: "LAND_SFC_TEMPERATURE"}
# The copies, the quality control, the location, the type, and any lines of the type's own.
SEQUENCE = [
    ([0.5, 250.0, 249.5, 249.0], 0, (np.pi * 1.5, np.pi / 4, 50_000.0, 2), 7, []),
    ([1.0, 100.0, 99.0, 98.0], 1, (0.1, 0.2, 8000.0, 3), 9, ["gpsroref 1", "0 0"]),
    ([-888888.0, 280.0, -888888.0, -888888.0], 4, (0.1, 0.2, 120.0, -1), 11, []),
]


def dart_text():
    lines = [" obs_sequence", "obs_kind_definitions", "3", *(f"{k} {name}" for k, name in TYPES.items())]
    lines += [
        "num_copies: 4 num_qc: 1",
        "num_obs: 3 max_num_obs: 3",
        *COPIES,
        "DART quality control",
        "first: 1 last: 3",
    ]
    for number, (copies, qc, place, kind, own) in enumerate(SEQUENCE, 1):
        lines += [f" OBS {number}", *copies, qc, "-1 -1 -1", "obdef", "loc3d", " ".join(map(str, place)), "kind", kind]
        lines += [*own, "43200 153036", 4.0]
    return "".join(f"{line}\n" for line in lines).encode()


def dart_binary(order="<", real="d"):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    records = [b"obs_sequence", b"obs_type_definitions", pack("i", 3)]
    records += [pack("i31s", k, name.ljust(31).encode()) for k, name in TYPES.items()]
    records += [pack("4i", 4, 1, 3, 3), *(name.ljust(64).encode() for name in [*COPIES, "DART quality control"])]
    records.append(pack("2i", 1, 3))
    for copies, qc, place, kind, own in SEQUENCE:
        records += [*(pack(real, x) for x in [*copies, qc]), pack("3i", -1, -1, -1), pack(f"3{real}i", *place)]
        records += [pack("i", kind), *(pack("2i", 1, 1) for _ in own), pack("2i", 43200, 153036), pack(real, 4)]
    return b"".join(pack("i", len(record)) + record + pack("i", len(record)) for record in records)


def _bufr(category, descriptors, subsets, data):
    first = bytes([0, 0, 18, 0, 3, 7, 0, 0, category, 0, 29, 0, 20, 1, 1, 12, 0, 21])
    codes = b"".join((int(d[0]) << 14 | int(d[1:3]) << 8 | int(d[3:])).to_bytes(2) for d in descriptors)
    third = (8 + len(codes)).to_bytes(3) + b"\0" + subsets.to_bytes(2) + b"\x80" + codes + b"\0"
    body = first + third + (4 + len(data)).to_bytes(3) + b"\0" + data + b"7777"
    return b"BUFR" + (8 + len(body)).to_bytes(3) + b"\x03" + body


# Their scale, reference and width.
ELEMENTS = {"SID": (0, 0, 64), "XOB": (2, -18000, 16), "YOB": (2, -9000, 15), "DHR": (3, -24000, 16), "TYP": (0, 0, 10)}
ELEMENTS |= {"CAT": (0, 0, 6), "POB": (1, 0, 14), "TOB": (1, -2732, 14), "TQM": (0, 0, 5), "TPC": (0, 0, 5)}
ELEMENTS |= {"TFC": (1, -2732, 14), "YDR": (2, -9000, 15), "UNREAD": (0, 0, 3)}


def prepbufr(reports):
    """Each is a type and its levels: a category, a pressure, events of (TOB, TQM, TPC), TFC and a drifted latitude."""
    code = {name: f"048{number:03}" for number, name in enumerate(ELEMENTS, 1)}
    listed = [(code[name], name, *layout) for name, layout in ELEMENTS.items()]
    listed += [("031001", "DRF8BIT", 0, 0, 8), ("063000", "BYTCNT", 0, 0, 16)]
    of = [code[name] for name in ELEMENTS]
    sequences = {"360002": ["101000", "031001"], "348001": of[7:10], "348102": [*of[:5], "360002", "348002"]}
    sequences["348002"] = [*of[5:7], "360002", "348001", of[10], "207001", of[11], "207000", of[12]]
    text = f"\0{len(listed):c}" + "".join(
        f"{number}{name:64}{'CCITT IA5' if name == 'SID' else 'NUMERIC':24}{scale:<+4}{reference:<+11}{width:<3}"
        for number, name, scale, reference, width in listed
    )
    text += f"{len(sequences):c}" + "".join(f"{k}{'S' + k:64}{len(v):c}{''.join(v)}" for k, v in sequences.items())

    def bits(name, value, digits=0):
        scale, reference, width = ELEMENTS[name]
        return f"{round(value * 10 ** (scale + digits)) - reference * 10**digits:0{width + 4 * digits}b}"

    data = b""
    for kind, levels in reports:
        report = f"{int.from_bytes(b'STATION '):064b}{bits('XOB', 350)}{bits('YOB', 50)}{bits('DHR', -0.5)}"
        report += f"{bits('TYP', kind)}{len(levels):08b}"
        for category, hpa, events, forecast, lat in levels:
            report += f"{bits('CAT', category)}{bits('POB', hpa)}{len(events):08b}"
            report += "".join(
                bits(name, x) for event in events for name, x in zip(("TOB", "TQM", "TPC"), event, strict=True)
            )
            report += f"{bits('TFC', forecast)}{bits('YDR', lat, 1)}000"
        size = len(report) // 8 + 2
        data += (size + 2).to_bytes(2) + int(report.ljust(8 * size, "0"), 2).to_bytes(size)
    return _bufr(11, ["000001"], 1, text.encode("latin-1")) + _bufr(102, ["063000", "348102"], len(reports), data)


SOUNDING = [
    (120, [(0, 1000, [(21.0, 2, 8), (20.0, 9, 1)], 20.5, 50), (1, 500, [(-20.0, 13, 5), (-20.0, 2, 1)], -21, 50.123)]),
    (181, [(0, 990, [(10.0, 9, 4)], 9, 50)]),
    (120, [(1, 850, [(5.0, 2, 8)], 5, 50)]),
]


def little_r(platform="FM-35 TEMP", levels=((85_000, 1500, 275), (50_000, 5600, 250)), slp=-888888, flag=0):
    def pairs(*values, count=10):
        return "".join(f"{x:13.5f}{flag * (k == 2):7}" for k, x in enumerate([*values, *[-888888] * count][:count]))

    header = f"{50:20.5f}{6:20.5f}{'ID':>40}{'a name':>40}{platform:>40}{'':40}{300:20.5f}{f'{0:10}' * 5}"
    header += f"{'TF'[len(levels) == 1]:>10}{'F':>10}{'F':>10}{f'{-888888:10}' * 2}{20200101120000:20}"
    lines = [header + pairs(slp, count=13), *(pairs(*level, -888888, 10, 270) for level in levels)]
    return "\n".join([*lines, pairs(-777777, -777777), f"{0:7}" * 3, ""]).encode()


IGRA = b"""\
#ZZM00000001 2020 01 02 00 2303    3 ncdc-gts           500000   -60000
21 -9999  99200B  200    38B-9999    22   270    50 
10   100  50000  5600B -200B-8888 -9999 -9999 -9999 
30 -9999  -9999  9000 -9999 -9999 -9999   180   100 
"""  # noqa: W291


def write_ioda(path, groups, is_flat=False, **attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attrs)
        file.createDimension("Location", 2)
        file.createDimension("Channel", 2)
        for group, variables in groups.items():
            for name, given in variables.items():
                values, unit = given if isinstance(given, tuple) else (given, None)
                values = np.array(values)
                kind = str if values.dtype.kind == "U" else values.dtype
                dims = ("Channel",) if name == "sensorChannelNumber" else ("Location", "Channel")[: values.ndim]
                variable = file.createVariable(f"{name}@{group}" if is_flat else f"/{group}/{name}", kind, dims)
                variable[:] = values
                variable.setncatts({"units": unit} if unit else {})


def write_conventional(path, omb, kind="t", **columns):
    """A radiosonde, a SYNOP report and an aircraft that was rejected."""
    usual = {
        "Station_ID": ["10393   ", "06260   ", "KL123   "],
        "Observation_Type": [120, 181, 131],
        "Latitude": [52.0, 52.1, 50],
        "Longitude": [14.0, 5.2, 350],
        "Station_Elevation": [110.0, 2, 1e11],
        "Pressure": [500.0, 1010, 250],
        "Time": [-0.5, 0, 2],
        "Prep_Use_Flag": [0.0, 100, 0],
        "Analysis_Use_Flag": [1.0, -1, -1],
        "Errinv_Final": [1.25, 0.5, 3e-39],
        "Observation": [250.0, 280, 220],
        "Obs_Minus_Forecast_adjusted": omb,
        "Obs_Minus_Forecast_unadjusted": np.add(omb, [0, 0, 0.5]),
    }
    write_gsi(path, kind, usual | columns)


def write_odb(path, **columns):
    usual = {"statid@hdr": "  10393", "date@hdr": 20200101, "time@hdr": 1200, "lat@hdr": 52.0, "lon@hdr": 14.0}
    usual |= {"varno@body": [1, 29, 2, 999], "obsvalue@body": [5600, 0.5, 250, 7], "datum_status@body": [1, 5, 3, 1]}
    usual |= {"vertco_type@body": 1, "vertco_reference_1@body": 50_000.0, "fg_depar@body": [10, 0.1, 2147483647, 1]}
    table = pd.DataFrame(usual | columns).astype({"statid@hdr": object})
    with path.open("wb") as file:
        pyodc.encode_odb(table, file)
