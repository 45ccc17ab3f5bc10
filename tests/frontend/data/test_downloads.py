"""Files in the shapes that statistical offices, exchanges and other programs write. All numbers are invented."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from saddlepath import ModelError


def by_time(series):
    return {str(time).removesuffix(" 00:00:00").removesuffix(".0"): value for time, value in series.items()}


WORLD_BANK = """\ufeff"Data Source","Made-up Indicators",

"Last Updated Date","2031-07-01",

"Country Name","Country Code","Indicator Name","Indicator Code","2001","2002","2003","2004",
"Elbonia, Rep.","ELB","Saving (% of GDP)","A.B","","21.25","22","",
"Marland","MAR","Saving (% of GDP)","A.B","7","8","9.5","10",
"Nowhere","NOW","Saving (% of GDP)","A.B","","","","",
"""


def test_the_world_bank(read):
    assert by_time(read(WORLD_BANK, "Elbonia, Rep.")) == {"2002": 21.25, "2003": 22}
    assert (
        read(WORLD_BANK, "MAR").tolist() == read(WORLD_BANK, select={"Country Code": "MAR"}).tolist() == [7, 8, 9.5, 10]
    )
    with pytest.raises(ModelError, match=r"several rows.*Elbonia, Rep\. and Marland.*column="):
        read(WORLD_BANK)
    with pytest.raises(ModelError, match="no numbers"):
        read(WORLD_BANK, "Nowhere")


def test_the_world_bank_in_its_archive(read):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("Metadata.csv", '"Country Code","Region","TableName"\n"MAR","South","Marland"\n')
        archive.writestr("API.csv", WORLD_BANK)
    assert read(content.getvalue(), "Marland").tolist() == [7, 8, 9.5, 10]


def test_the_world_banks_databank(read):
    content = (
        "Country Name,Country Code,Series Name,Series Code,2001 [YR2001],2002 [YR2002],2003 [YR2003]\n"
        "Marland,MAR,Saving,A.B,..,8,9\nMarland,MAR,Debt,C.D,50,51,52\nElbonia,ELB,Debt,C.D,1,2,3\n,,,,,,\n"
        "Data from database: Made-up Indicators,,,,,,\nLast Updated: 07/01/2031,,,,,,\n"
    )
    with pytest.raises(ModelError, match=r"2 rows named 'Marland'.*Saving and Debt.*select="):
        read(content, "Marland")
    assert by_time(read(content, "Marland", select={"Series Name": "Saving"})) == {"2002": 8, "2003": 9}


def test_eurostat(read):
    content = (
        "freq,unit,geo\\TIME_PERIOD\t2030-Q3 \t2030-Q2 \t2030-Q1 \t2029 \n"
        "Q,EUR,XA\t3.5 ep\t2.5 \t1.5 b\t: \nQ,EUR,XB\t6 p\t5 \t: c\t: \nA,EUR,XB\t: \t: \t: \t20 \n"
    )
    assert by_time(read(content, "Q,EUR,XA")) == {"2030-01-01": 1.5, "2030-04-01": 2.5, "2030-07-01": 3.5}
    packed = gzip.compress(content.encode())
    assert by_time(read(packed, select={"geo": "XB", "freq": "Q"})) == {"2030-04-01": 5, "2030-07-01": 6}
    with pytest.raises(ModelError, match="freq has Q and A"):
        read(content, "XB")


def test_eurostats_spreadsheet(read):
    content = (
        "Data extracted on 01/07/2031 10:00:00 from [ESTAT]\nDataset:;Made up\nLast updated:;20/06/2031 11:00\n\n"
        "Time frequency;;Annual\n\nTIME;2001;;2002;;2003;\nGEO (Labels);;;;;;\nXland;1,5;b;2,5;;3,5;p\n"
        "Yland;:;;4;;5;\n\n"
        "Special value\n:;not available\n"
    )
    assert by_time(read(content, "Xland")) == {"2001": 1.5, "2002": 2.5, "2003": 3.5}
    assert read(content, select={"GEO": "Yland"}).tolist() == [4, 5]


def test_sdmx(read):
    rows = [
        f"FLOW(1.0),20/06/31 11:00:00,{area},{name},{measure},{year},,{base + more + year - 2000},A,0,2"
        for year in (2003, 2001, 2002)
        for area, name, base in (("XA", "Xland", 10), ("XB", "Yland", 20))
        for measure, more in (("X", 0), ("Y", 100))
    ]
    header = "DATAFLOW,LAST UPDATE,REF_AREA,Reference area,MEASURE,TIME_PERIOD,Time period,OBS_VALUE,OBS_STATUS,"
    header += "UNIT_MULT,DECIMALS"
    content = "\n".join([header, *rows])
    with pytest.raises(ModelError, match=r"REF_AREA has XA and XB; MEASURE has X and Y.*select="):
        read(content)
    series = read(content, select={"Reference area": "Yland", "MEASURE": "Y"})
    assert by_time(series) == {"2001": 121, "2002": 122, "2003": 123}


def test_sdmx_series_that_do_not_overlap_are_not_joined(read):
    content = "REF_AREA: Area,TIME_PERIOD: Time period,OBS_VALUE: Value\n"
    content += "XA: X,2001,1\nXA: X,2002,2\nXB: Y,2003,7\nXB: Y,2004,8\n"
    with pytest.raises(ModelError, match="select="):
        read(content)
    assert by_time(read(content, select={"REF_AREA": "XB"})) == {"2003": 7, "2004": 8}


@pytest.mark.parametrize("mark", [".", ""])
def test_fred(read, mark):
    content = f"observation_date,YIELD\n2030-08-29,2\n2030-08-30,2.5\n2030-09-02,{mark}\n2030-09-03,3.5\n"
    with pytest.raises(ModelError, match=r"no value for 2030-09-02.*missing="):
        read(content)
    assert read(content, missing="previous").tolist() == [2, 2.5, 2.5, 3.5]
    assert read(content, missing="linear").tolist() == [2, 2.5, 3, 3.5]
    assert list(read(content, missing="drop").index.day) == [29, 30, 3]
    assert list(read(content.replace(f"2030-09-02,{mark}\n", ""), missing="previous").index.day) == [29, 30, 2, 3]


def test_the_bundesbank(read):
    content = (
        '"";BBX.M.1;BBX.M.1_FLAGS\n"";Ein Zinssatz;\nDezimalstellen;2;\nEinheit;% p.a.;\nDimension;Eins;\n'
        "Stand vom;01.07.2031 10:00:00 Uhr;\n2030-01;1,25;\n2030-02;1,5;Vorläufiger Wert\n"
        '"";Bemerkung: erfunden;\n'
    )
    for name in (None, "BBX.M.1", "Ein Zinssatz"):
        series = read(content, name)
        assert by_time(series) == {"2030-01-01": 1.25, "2030-02-01": 1.5}
    assert read(content).name == "BBX.M.1"


def test_the_ons(read):
    content = (
        '"Title","Made-up output"\n"CDID","ZZZZ"\n"PreUnit",""\n"Unit","m"\n"Release date","01-07-2031"\n'
        '"Next release","14 August 2031"\n"Important notes",\n"2029","40"\n"2030","44"\n'
        '"2030 Q1","10"\n"2030 Q2","11"\n"2030 JAN","3"\n"2030 FEB","4"\n'
    )
    with pytest.raises(ModelError, match=r'years, quarters and months are stacked.*select=\{"frequency": "quarter"\}'):
        read(content)
    assert by_time(read(content, select={"frequency": "annual"})) == {"2029": 40, "2030": 44}
    assert by_time(read(content, "ZZZZ", select={"frequency": "quarter"})) == {"2030-01-01": 10, "2030-04-01": 11}
    assert by_time(read(content, select={"frequency": "month"})) == {"2030-01-01": 3, "2030-02-01": 4}


def test_entso_e(read):
    def day(date, hours):
        rows = [f'"{date} 0{hour}:00 - {date} 0{hour + 1}:00","{price}","EUR","BZN|XA"' for hour, price in hours]
        return "\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XA"', *rows])

    spring = day("30.03.2025", [(0, 5.5), (1, 6), (2, ""), (3, 7)])
    with pytest.raises(ModelError, match="zone="):
        read(spring)
    for content in (spring, day("26.10.2025", [(1, 5.5), (2, 6), (2, 7)])):
        series = read(content, zone="Europe/Berlin")
        assert series.tolist() == [5.5, 6, 7] and (np.diff(series.index.tz_convert("UTC").hour) % 24 == 1).all()
    with pytest.raises(ModelError, match="does not exist"):
        read(day("30.03.2025", [(1, 6), (2, 6.5), (3, 7)]), zone="Europe/Berlin")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Datum;Anfang;Ende", "{0:%d.%m.%Y};{0:%H:%M};{1:%H:%M}"),
        ("Date;Start;End", "{0:%b %d, %Y};{0:%I:%M %p};{1:%I:%M %p}"),
        ("Datum von;Datum bis", "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M}"),
        ("Datum;Zeit", "{0:%d.%m.%Y};{0:%H:%M}-{1:%H:%M}"),
    ],
)
@pytest.mark.parametrize("start", ["2025-03-29 22:00", "2025-10-25 22:00"])
def test_smard(read, header, row, start):
    times = pd.date_range(start, periods=30, freq="15min", tz="Europe/Berlin")
    rows = [f"{row.format(times[k], times[k + 1])};1.{k:03},25;-" for k in range(29)]
    content = "\n".join([f"{header};Netzlast [MWh] Originalauflösungen;Rest [MWh]", *rows])
    series = read(content, "Netzlast", zone="Europe/Berlin")
    assert list(series.index) == list(times[:-1]) and series.tolist() == [1000.25 + k for k in range(29)]


@pytest.mark.parametrize("version", [114, 118])
def test_stata(read, version):
    months = pd.date_range("2030-01-01", periods=3, freq="MS")
    table = pd.DataFrame(
        {"firm": [1, 1, 1, 2, 2, 2], "m": [*months] * 2, "q": np.float32([0.1, 0.2, 0.3, 4, np.nan, 6])}
    )
    content = io.BytesIO()
    table.to_stata(content, convert_dates={"m": "tm"}, write_index=False, version=version)
    assert read(content.getvalue(), select={"firm": 1}).to_dict() == dict(zip(months, [0.1, 0.2, 0.3], strict=True))
    with pytest.raises(ModelError, match="firm has 1 and 2"):
        read(content.getvalue(), "q")
    with pytest.raises(ModelError, match="no value for 2030-02-01"):
        read(content.getvalue(), select={"firm": 2})


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025-10-26", periods=5, freq="h", tz="Europe/Berlin"),
        pd.Index(range(2001, 2006)),
        pd.RangeIndex(5),
    ],
)
def test_parquet(read, index):
    pytest.importorskip("pyarrow")
    series = read(pd.DataFrame({"price": [1 / 3, 2, 1, 4, 5]}, index).to_parquet())
    assert list(series.index) == list(index) and series.tolist() == [1 / 3, 2, 1, 4, 5]
