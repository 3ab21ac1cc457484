"""The names by which people head a column of translations."""

from __future__ import annotations

import re
import unicodedata

#: In English and in the language itself; for the commonest, in each other's language too.
_NAMES = """
    af afrikaans
    ar arabic العربية arabe arabisch árabe
    bg bulgarian български
    bn bengali বাংলা
    ca catalan català
    cs czech čeština
    cy welsh cymraeg
    da danish dansk
    de german deutsch allemand alemán tedesco немецкий 德语 德文 ドイツ語
    el greek ελληνικά
    en english anglais englisch inglés inglese inglês engels английский 英语 英文 英語 영어
    es spanish español espagnol spanisch spagnolo espanhol испанский 西班牙语 スペイン語
    et estonian eesti
    eu basque euskara
    fa persian farsi فارسی
    fi finnish suomi
    fr french français französisch francés francese francês французский 法语 法文 フランス語
    ga irish gaeilge
    gl galician galego
    he hebrew עברית
    hi hindi हिन्दी
    hr croatian hrvatski
    hu hungarian magyar
    id indonesian
    is icelandic íslenska
    it italian italiano italien italienisch
    ja japanese 日本語 japonais japanisch japonés 日语 日文
    ko korean 한국어 coréen koreanisch coreano 韩语 韓国語
    lt lithuanian lietuvių
    lv latvian latviešu
    ms malay melayu
    mt maltese malti
    nl dutch nederlands néerlandais niederländisch
    no norwegian norsk
    pl polish polski polonais polnisch
    pt portuguese português portugais portugiesisch portugués
    ro romanian română
    ru russian русский russe russisch ruso 俄语
    sk slovak slovenčina
    sl slovenian slovene slovenščina
    sq albanian shqip
    sr serbian српски srpski
    sv swedish svenska
    sw swahili kiswahili
    ta tamil தமிழ்
    th thai ไทย
    tr turkish türkçe
    uk ukrainian українська
    ur urdu اردو
    vi vietnamese
    zh chinese 中文 汉语 chinois chinesisch chino 中国語
    zh-hans 简体中文 简体
    zh-hant 繁體中文 繁体中文 正體中文 繁體
"""
_NAME_AND_VARIETY = re.compile(r"([^(]*)(?:\(([\w -]+)\))?")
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


def named_language(title: str) -> str | None:
    """``fr`` for "French" or "Français", and ``en-us`` for "English (US)"."""
    parts = _NAME_AND_VARIETY.fullmatch(_VARIETY_FIRST.sub(r"\2 (\1)", title))
    if not parts or not (code := _CODES.get(_folded(parts[1]))):
        return None
    variety = re.findall(r"\w+", (parts[2] or "").lower())
    # "French (fr-CA)" names the language twice.
    return "-".join([code, *variety[variety[:1] == [code] :]])
