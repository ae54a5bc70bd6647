"""An error offers only remedies that work: each is applied here as it is written."""

import pytest

import glmort as gm
from glmort.io.questions import answers_to, spelled

RATES = "60,0.01,0.02\n61,0.011,0.022\n"
LIVES = "birth,entry,exit,status\n{}\n{}\n"
CASES = {
    "sex": (gm.read_table, "age,male,female\n" + RATES),
    "block": (gm.read_table, ",Basic,Loaded\nage,qx,qx\n" + RATES),
    "block of counts": (gm.read_data, ",,A,,B,\nage,year,Dx,Ex,Dx,Ex\n60,2020,1,90,2,80\n"),
    "block of years": (gm.read_table, ",A,,B,\nage,2019,2020,2019,2020\n60,.01,.01,.02,.02\n"),
    "block, then sex": (gm.read_table, ",A,,B,\nage,Men,Women,Men,Women\n60,.01,.01,.02,.02\n"),
    "caption": (gm.read_table, "Basic\nage,qx\n60,0.01\n\nLoaded\nage,qx\n60,0.02\n"),
    "same header twice": (gm.read_table, "age,qx,qx\n" + RATES),
    "same header as a letter": (gm.read_table, "age,qx,qx,B\n60,0.01,0.02,a\n"),
    "same years twice": (gm.read_table, "age,2019,2020,2019,2020\n60,.01,.01,.02,.02\n"),
    "tables side by side": (gm.read_table, "age,qx,age,qx\n60,.01,61,.02\n61,.02,62,.03\n"),
    "another table below": (gm.read_table, "age,qx\n60,0.01\n61,0.02\n\nage,lx\n60,1000\n"),
    "another spelling below": (gm.read_table, "age,qx\n60,0.01\n61,0.02\n\nB\nx,q\n60,0.02\n"),
    "no header": (gm.read_table, "60,0.01\n61,0.02\n"),
    "no header over survivors": (gm.read_table, "60,1000\n61,990\n"),
    "unknown survivors": (gm.read_table, "age,TD,TV\n60,1000,1000\n61,990,995\n"),
    "unknown years": (
        gm.read_table,
        "Rok,age,qx\n2019,60,.01\n2019,61,.02\n2020,60,.01\n2020,61,.02\n",
    ),
    "young ages apart": (gm.read_table, "age,A1,A2,age,Men,Women\n60,.01,.02,0,.003,.002\n"),
    "unknown headers": (gm.read_table, "Wiek,Pierwszy,Drugi\n" + RATES),
    "no header over the ages": (gm.read_table, ",qx\n60,0.01\n61,0.02\n"),
    "unit": (gm.read_table, "age,qx\n60,1500\n61,1600\n"),
    "unit in the title": (gm.read_table, "Quotients en %\nage,qx\n20,0.14\n21,0.15\n"),
    "q or m": (gm.read_table, "age,rate\n60,0.01\n61,0.02\n"),
    "no mortality": (gm.read_table, "age,Z\n60,0.02\n61,0.015\n62,0.01\n"),
    "year or cohort": (gm.read_table, "age,1950,1951\n60,1000,1000\n61,990,991\n"),
    "two columns to select": (
        gm.read_table,
        "a,b,age,qx\n" + "".join(f"{a},{b},60,0.01\n" for a in "uv" for b in "uv"),
    ),
    "two marks of missing": (gm.read_data, "age,year,Dx,Ex\n60,2020,s,9\n61,2020,z,9\n"),
    "decimal mark": (gm.read_data, "age;year;Dx;Ex\n60;2020;1;12,345\n"),
    "no year": (gm.read_data, "Deaths in 2019\nage,Dx,Ex\n60,1,90\n"),
    "unknown counts": (gm.read_data, "Wiek,Rok,Zgony,Ludzie\n60,2020,1,90\n"),
    "sex in digits": (gm.read_data, "age,year,sex,Dx,Ex\n60,2020,0,1,90\n60,2020,1,1,90\n"),
    "sex in Spanish": (gm.read_data, "age,year,sex,Dx,Ex\n60,2020,H,1,90\n60,2020,M,1,90\n"),
    "a third sex code": (
        gm.read_data,
        "age,year,sex,Dx,Ex\n" + "".join(f"60,2020,{sex},1,90\n" for sex in "FMU"),
    ),
    "one 1 January": (gm.read_data, "age,year,deaths,Population (1 January)\n60,2020,1,90\n"),
    "years under a title of cohorts": (
        gm.read_table,
        "Cohort tables\nyear,age,qx\n1950,60,0.01\n1951,60,0.01\n",
    ),
    "triangles": (gm.read_data, "age,year,triangle,Dx,pop\n60,2020,1,1,90\n60,2020,2,1,90\n"),
    "dates and status": (
        gm.read_records,
        LIVES.format("01/02/50,01/02/10,03/04/15,K", "01/02/51,01/02/10,03/04/15,K"),
    ),
    "an age at no date": (gm.read_records, "age,start,end,died\n60,2010-01-01,2012-01-01,1\n"),
}


def reads_after_answers(read, path, options, depth=0):
    """Every answer must settle its own question, and the first answers must read the file."""
    try:
        read(path, **options)
    except gm.DataError as error:
        answers = answers_to(error)
        assert answers and depth < 5, error
        for answer in answers:
            assert spelled(answer) in str(error)
            typed = eval(f"dict({spelled(answer)})")
            reads_after_answers(read, path, options | typed, depth + 1)
        return False
    return True


@pytest.mark.parametrize("case", CASES)
def test_each_remedy_works(write, case):
    read, text = CASES[case]
    assert not reads_after_answers(read, write(text), {})


def test_the_sheet_that_is_offered_is_for_the_sex_that_was_asked_for(workbook):
    table = [["age", "qx"], [60, 0.01]]
    path = workbook({f"{place}-{sex}": table for place in "AB" for sex in ("Hommes", "Femmes")})
    assert not reads_after_answers(gm.read_table, path, {"sex": "female"})


def test_a_file_without_a_sex_pairs_with_the_sex_that_is_named(write):
    deaths = write("age,year,deaths\n60,2020,1\n", "a.csv")
    exposures = write("age,year,female,male\n60,2020,90,80\n", "b.csv")
    assert not reads_after_answers(gm.read_data, deaths, {"exposures": exposures})
    assert gm.read_data(deaths, exposures, sex="male").frame["exposure"].tolist() == [80]
