"""The codebook, languages, and the names that people read."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from surveys import OFTEN, items, reading, saved, two_scales

import pycoclust as pcc
from pycoclust.cli._main import main

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

QUICK = {"n_row_clusters": 2, "n_column_clusters": 1, "algorithm": "vem", "random_state": 0}
SWEDISH = ["aldrig", "sällan", "ibland", "ofta", "alltid"]


def worded(levels):
    return two_scales().map(lambda x: levels[x - 1])


def untidy():
    rng = np.random.default_rng(0)
    frame = worded(OFTEN).assign(
        id=range(200),
        code=rng.choice(["007", "1-5", "=1+1", "TRUE", 'a|b, "c"'], 200),
        tick=rng.choice(["x", None], 200),
        spent=(rng.lognormal(3, 1, 200) * rng.integers(2, size=200)).round(2),
        visits=rng.poisson(2, 200),
        again=lambda x: x.a1,
    )
    frame.loc[:9, "b2"] = "Don't know"
    frame["=cmd"] = rng.random(200) < 0.5
    return frame.join(pd.get_dummies(rng.integers(3, size=200), prefix="zone", dtype=int))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("is_file", [False, True])
def test_an_unedited_codebook_changes_no_result(tmp_path, suffix, is_file):
    data = saved(tmp_path, untidy()) if is_file else untidy()
    book = pcc.codebook(data, path=(ours := tmp_path / f"book.{suffix}"))
    assert list(book.index) == list(untidy())
    assert book.reason.all()
    book.drop("=cmd").to_csv(by_pandas := tmp_path / "pandas.csv")
    fit = pcc.coclust(data, **QUICK)
    pd.testing.assert_frame_equal(fit.codebook, book)
    for given in (book, ours, by_pandas, pd.read_csv(by_pandas)):
        again = pcc.coclust(pcc.read_table(data, codebook=given), **QUICK)
        assert (again.formula, again.icl) == (fit.formula, fit.icl)


def test_a_spreadsheet_runs_no_text_of_a_codebook(tmp_path):
    pcc.codebook(untidy(), path=tmp_path / "book.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx").active
    assert "f" not in {cell.data_type for row in sheet.iter_rows() for cell in row}
    pcc.codebook(untidy(), path=tmp_path / "book.csv")
    assert "\n'=cmd," in (tmp_path / "book.csv").read_text("utf-8")


def test_an_edited_codebook_holds_for_the_fit_and_for_new_rows(tmp_path):
    frame = worded(SWEDISH).assign(zone=[1, 2, 3, 4] * 50, age=[*range(20, 69), 0] * 4)
    frame.loc[:5, "a1"] = "vet ej"
    book = pcc.codebook(frame)
    book.loc[:"b4", ["type", "levels", "missing"]] = ["ordinal", " | ".join(SWEDISH), "vet ej"]
    book.loc["zone", ["type", "label"]] = ["Nominal", "Where"]
    book.loc["age", "missing"], book.loc["b4", "modelled"] = "0; dunno", False
    pcc.coclust(pcc.read_table(saved(tmp_path, frame), codebook=book), **QUICK).save(tmp_path / "f")
    fit = pcc.load(tmp_path / "f")
    assert fit.column_sets.value_counts().to_dict() == {"ordinal": 7, "gaussian": 1, "nominal": 1}
    assert fit.notes == ()
    assert "Where" in str(fit.summary())
    pd.testing.assert_frame_equal(
        fit.codebook[["type", "label"]], book[["type", "label"]].replace("Nominal", "nominal")
    )
    new = frame[:4].assign(age=0)
    in_file = saved(tmp_path, new.assign(age=[30, "dunno", 0, 40]), "new.csv")
    filled = fit.impute(data=new)
    assert filled.age.min() > 19
    assert set(filled.a1) <= set(SWEDISH)
    assert fit.impute(data=in_file).age.min() > 19


def test_a_codebook_overrules_the_screening_and_a_formula_overrules_it():
    frame = two_scales().assign(total=lambda x: x.sum(axis=1))
    frame.loc[:3, "a1"] = 9
    book = pcc.codebook(frame)
    book.loc["total", "modelled"] = True
    book.loc["a1", ["levels", "missing"]] = ["[1, 2, 3, 4, 5, 9]", ""]
    table = pcc.read_table(frame, codebook=book)
    assert ("ordinal", ["a1"], [1, 2, 3, 4, 5, 9]) in reading(table).sets
    assert "total" in reading(table).families
    assert reading(table, "gaussian(a2) + .").families["a2"] == "gaussian"
    assert frame.attrs == {}


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (lambda x: x.assign(type="ordnal"), "column 'a1' has the type 'ordnal'.*mean 'ordinal'"),
        (lambda x: x.assign(type="binary"), "has 5 levels"),
        (lambda x: x.assign(levels="1, 1"), "twice"),
        (lambda x: x.assign(modelled="perhaps"), "TRUE or FALSE"),
        (lambda x: x.rename({"a1": "a11"}), "no column of the table.*mean 'a1'"),
        (lambda x: x.rename({"a1": "a2"}), "two rows"),
        (lambda x: x.drop(columns="type"), "no heading 'type'"),
        (lambda x: "nowhere.csv", "cannot be read"),
    ],
)
def test_a_faulty_codebook_is_refused(edit, problem):
    with pytest.raises(pcc.InputError, match=problem):
        pcc.read_table(two_scales(), codebook=edit(pcc.codebook(two_scales())))


def test_the_command_line(tmp_path, capsys):
    frame = two_scales()
    frame.iloc[:20] = 3
    file, book, out = str(saved(tmp_path, frame)), tmp_path / "book.csv", tmp_path / "out"
    assert main(["codebook", file, "--out", str(book)]) == 0
    assert main(["inspect", file]) == 0
    assert "--drop-straight-liners lists" in capsys.readouterr().err
    book.write_text(book.read_text("utf-8").replace("b4,ordinal", "b4,nominal"), "utf-8")
    flags = ["--row-clusters", "1", "--column-clusters", "1", "--quiet", "--drop-straight-liners"]
    assert main(["fit", file, "--out", str(out), "--codebook", str(book), *flags]) == 0
    fit = pcc.load(out / "fit.pcc")
    assert (fit.column_sets["b4"], fit.row_labels.index[0]) == ("nominal", 20)


SCALES = """
Stimme überhaupt nicht zu|Stimme eher nicht zu|Weder noch|Stimme zu|Stimme voll und ganz zu
sehr unzufrieden|eher unzufrieden|teils-teils|zufrieden|sehr zufrieden
gar nicht wichtig|weniger wichtig|wichtig|sehr wichtig
sehr schlecht|schlecht|mittelmäßig|gut|ausgezeichnet
sehr unsicher|unsicher|eher sicher|sehr sicher
Pas du tout d'accord|Plutôt pas d’accord|Ni d'accord ni pas d'accord|Tout à fait d'accord
Très insatisfait(e)|Insatisfait(e)|Satisfait(e)|Tres satisfait(e)
Pas important|Peu important|Assez important|Très important
Jamais|Rarement|Parfois|Souvent|Toujours
Très mauvaise|Mauvaise|Moyenne|Bonne|Excellente
Totalmente en desacuerdo|En desacuerdo|Indiferente|De acuerdo|Totalmente de acuerdo
Nada satisfecho/a|Poco satisfecho/a|Bastante satisfecho/a|Muy satisfecho/a
Sin importancia|Poco importante|Moderadamente importante|Importante|Muy importante
Muy mala|Mala|Regular|Buena|Muy buena
Discordo totalmente|Discordo parcialmente|Não concordo nem discordo|Concordo totalmente
Muito insatisfeito|Insatisfeito|Nem satisfeito nem insatisfeito|Satisfeito|Muito satisfeito
Nunca|Raramente|Às vezes|Frequentemente|Sempre
Péssimo|Ruim|Regular|Bom|Ótimo
Per niente d'accordo|Poco d'accordo|Abbastanza d'accordo|Molto d'accordo
Fortemente in disaccordo|In disaccordo|Né d'accordo né in disaccordo|D'accordo|Fortemente d'accordo
Mai|Raramente|Qualche volta|Spesso|Sempre
Pessimo|Scarso|Sufficiente|Buono|Ottimo
Helemaal mee oneens|Mee oneens|Niet mee eens, niet mee oneens|Mee eens|Helemaal mee eens
Zeer onbelangrijk|Onbelangrijk|Neutraal|Belangrijk|Zeer belangrijk
Nooit|Zelden|Soms|Vaak|Altijd
Slecht|Matig|Redelijk|Goed|Uitstekend
完全不同意|比较不同意|一般|比较同意|完全同意
非常不滿意|不太滿意|普通|滿意|非常滿意
從不|很少|有時|經常|總是
很差|较差|一般|较好|很好
Nein|Ja
Non|Oui
否|是
"""


@pytest.mark.parametrize("scale", SCALES.strip().splitlines())
def test_the_usual_scales_of_each_language(scale):
    levels = scale.split("|")
    assert reading(items(3, levels)).sets[0][2] == levels


@pytest.mark.parametrize("refusal", ["Weiß ich nicht", "Ne sait pas", "NS/NC", "Non so", "不知道"])
@pytest.mark.parametrize("levels", [OFTEN, [1, 2, 3, 4, 5]])
def test_no_answer_is_missing_in_any_language(tmp_path, refusal, levels):
    frame = worded(levels).astype(object)
    frame.loc[:4, "a2"] = refusal
    for found in (reading(frame), reading(saved(tmp_path, frame))):
        assert found.sets == [("ordinal", list(frame), levels)]
        assert found.says("'a2'", f"missing=['{refusal}']")


@pytest.mark.parametrize(("encoding", "word"), [("gbk", "满意"), ("big5", "滿意")])
def test_chinese_code_pages(tmp_path, encoding, word):
    levels = [f"很不{word}", f"不{word}", "一般", word, f"很{word}"]
    path = saved(tmp_path, worded(levels).to_csv(index=False).encode(encoding))
    assert reading(path).sets[0][2] == levels


def test_an_unknown_wording_is_offered_an_order_and_a_language_gives_it_one(tmp_path):
    frame = worded(SWEDISH)
    frame["a2"] = frame.a2.map(dict(zip(SWEDISH, SWEDISH[::-1], strict=True)))
    found = reading(frame)
    assert set(found.families.values()) == {"nominal"}
    assert found.says(f"levels={SWEDISH}") or found.says(f"levels={SWEDISH[::-1]}")
    frame.loc[0, "b1"] = "Vet inte"
    words = f'no_answer = ["vet {{ej,inte}}"]\n[scales]\noften = {SWEDISH}'
    for language in (
        saved(tmp_path, words, "swedish.toml"),
        {"no_answer": "vet inte", "scales": {"often": SWEDISH}},
    ):
        table = pcc.read_table(frame, language=language)
        assert reading(table)[1:] == ([("ordinal", list(frame), SWEDISH)], [])
    with pytest.raises(pcc.InputError, match="no part 'scale'"):
        pcc.read_table(frame, language={"scale": {}})


@pytest.mark.parametrize("model", [pcc.coclust, pcc.factor_blocks])
@pytest.mark.parametrize("form", ["{stem} [{item}]", "{stem} - {item}", "{item}: {stem}"])
def test_a_long_stem_is_said_once(model, form):
    stem = "Thinking of your last stay with us, how much did you like each of these?"
    names = {old: form.format(stem=stem, item=f"{old} thing") for old in two_scales()}
    frame = two_scales().rename(columns=names)
    fit = model(frame, n_row_clusters=1, n_column_clusters=2, random_state=0)
    text = " ".join(str(fit.summary(full=True)).split())
    assert (text.count(stem), "b3" in text) == (1, True)
    assert list(fit.column_labels.index) == list(frame)
    ticks = [x.get_text() for axes in fit.plot("table").axes for x in axes.get_xticklabels()]
    assert any(x.startswith("b3") and "Think" not in x for x in ticks)
