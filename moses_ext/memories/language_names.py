"""The names by which people head a column of translations."""

from __future__ import annotations

import re
import unicodedata

from moses_ext.memories.units import language_tag, looks_like_language

#: Codes, then names in English and in the language itself; for the commonest, in others too.
_NAMES = """
    af afr afrikaans
    ar ara arabic العربية arabe arabisch árabe
    bg bul bulgarian български
    bn ben bengali বাংলা
    ca cat catalan català
    cs ces cze czech čeština
    cy cym wel welsh cymraeg
    da dan danish dansk
    de deu ger german deutsch allemand alemán tedesco немецкий 德语 德文 ドイツ語
    el ell gre greek ελληνικά
    en eng english anglais englisch inglés inglese inglês engels английский 英语 英文 英語 영어
    es spa spanish español espagnol spanisch spagnolo espanhol испанский 西班牙语 スペイン語
    et est estonian eesti
    eu eus baq basque euskara
    fa fas per persian farsi فارسی
    fi fin finnish suomi
    fr fra fre french français französisch francés francese francês французский 法语 法文 フランス語
    ga gle irish gaeilge
    gl glg galician galego
    he heb hebrew עברית
    hi hin hindi हिन्दी
    hr hrv croatian hrvatski
    hu hun hungarian magyar
    id ind indonesian
    is isl ice icelandic íslenska
    it ita italian italiano italien italienisch
    ja jpn japanese 日本語 japonais japanisch japonés 日语 日文
    ko kor korean 한국어 coréen koreanisch coreano 韩语 韓国語
    lt lit lithuanian lietuvių
    lv lav latvian latviešu
    ms msa may malay melayu
    mt mlt maltese malti
    nl nld dut dutch nederlands néerlandais niederländisch
    no nor norwegian norsk
    pl pol polish polski polonais polnisch
    pt por portuguese português portugais portugiesisch portugués
    ro ron rum romanian română
    ru rus russian русский russe russisch ruso 俄语
    sk slk slo slovak slovenčina
    sl slv slovenian slovene slovenščina
    sq sqi alb albanian shqip
    sr srp serbian српски srpski
    sv swe swedish svenska
    sw swa swahili kiswahili
    ta tam tamil தமிழ்
    th tha thai ไทย
    tr tur turkish türkçe
    uk ukr ukrainian українська
    ur urd urdu اردو
    vi vie vietnamese
    zh zho chi cmn chinese 中文 汉语 chinois chinesisch chino 中国語
    zh-hans 简体中文 简体
    zh-hant 繁體中文 繁体中文 正體中文 繁體
    ast asturian
    ceb cebuano
    ckb sorani
    fil filipino
    haw hawaiian
    hmn hmong
    kab kabyle
    kok konkani
    yue cantonese
"""
_NAME_AND_VARIETY = re.compile(r"([^(]*)(?:\(([\w ,-]+)\)?)?")
_VARIETY_FIRST = re.compile(r"^(simplified|traditional) (\w+)$", re.IGNORECASE)


def _folded(name: str) -> str:
    """Without case and accents, which people leave out."""
    letters = unicodedata.normalize("NFKD", name.strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_CODES = {
    _folded(name): code
    for code, *names in map(str.split, _NAMES.strip().splitlines())
    for name in names
}
#: The two-letter code for each three-letter one. As names, "est" and "is" would make a header.
SHORT_CODES = {name: _CODES.pop(name) for name in [*_CODES] if len(name) == 3 and name.isascii()}


def coded_language(title: str) -> str | None:
    """The tag, if the title is one. Most words of three letters, such as "key", are not."""
    tag = language_tag(title)
    long = re.fullmatch(r"([a-z]{3})(-[a-z0-9]{2,8})*", tag)
    return tag if looks_like_language(tag) or (long and long[1] in _CODES.values()) else None


def named_language(title: str) -> str | None:
    """``fr`` for "French" or "Français", and ``en-us`` for "English (US)"."""
    parts = _NAME_AND_VARIETY.fullmatch(_VARIETY_FIRST.sub(r"\2 (\1)", title))
    if not parts or not (code := _CODES.get(_folded(parts[1]))):
        return None
    variety = re.findall(r"\w+", (parts[2] or "").lower())
    # "French (fr-CA)" names the language twice.
    return "-".join([code, *variety[variety[:1] == [code] :]])
