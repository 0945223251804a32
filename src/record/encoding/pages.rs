//! The single-byte code pages, as data.
//!
//! The EBCDIC pages are IBM's own tables, as ICU's `uconv` prints them. A byte that a page leaves
//! undefined stands for the private character U+F700 plus the byte, so that no two bytes read alike.

use encoding_rs as whatwg;

/// How the 256 characters of a page are found.
pub enum Source {
    Latin1,
    /// ASCII, and then these 128 characters.
    Dos(&'static str),
    Whatwg(&'static whatwg::Encoding),
    /// EBCDIC's controls, and then these 192 characters.
    Ebcdic(&'static str),
    /// The same, with the euro sign in place of the sign for any currency.
    EbcdicWithEuro(&'static str),
}

use Source::*;

/// Each page with the name that messages give it. `Encoding` knows the first three by their places.
pub static PAGES: [(&str, Source); COUNT] = [
    ("latin1", Latin1),
    ("cp1252", Whatwg(&whatwg::WINDOWS_1252_INIT)),
    ("cp037", Ebcdic(CP037)),
    ("cp273", Ebcdic(CP273)),
    ("cp277", Ebcdic(CP277)),
    ("cp278", Ebcdic(CP278)),
    ("cp280", Ebcdic(CP280)),
    ("cp284", Ebcdic(CP284)),
    ("cp285", Ebcdic(CP285)),
    ("cp297", Ebcdic(CP297)),
    ("cp500", Ebcdic(CP500)),
    ("cp870", Ebcdic(CP870)),
    ("cp871", Ebcdic(CP871)),
    ("cp875", Ebcdic(CP875)),
    ("cp1025", Ebcdic(CP1025)),
    ("cp1026", Ebcdic(CP1026)),
    ("cp1047", Ebcdic(CP1047)),
    ("cp1140", EbcdicWithEuro(CP037)),
    ("cp1141", EbcdicWithEuro(CP273)),
    ("cp1142", EbcdicWithEuro(CP277)),
    ("cp1143", EbcdicWithEuro(CP278)),
    ("cp1144", EbcdicWithEuro(CP280)),
    ("cp1145", EbcdicWithEuro(CP284)),
    ("cp1146", EbcdicWithEuro(CP285)),
    ("cp1147", EbcdicWithEuro(CP297)),
    ("cp1148", EbcdicWithEuro(CP500)),
    ("cp1149", EbcdicWithEuro(CP871)),
    ("cp437", Dos(CP437)),
    ("cp850", Dos(CP850)),
    ("cp866", Whatwg(&whatwg::IBM866_INIT)),
    ("cp874", Whatwg(&whatwg::WINDOWS_874_INIT)),
    ("cp1250", Whatwg(&whatwg::WINDOWS_1250_INIT)),
    ("cp1251", Whatwg(&whatwg::WINDOWS_1251_INIT)),
    ("cp1253", Whatwg(&whatwg::WINDOWS_1253_INIT)),
    ("cp1254", Whatwg(&whatwg::WINDOWS_1254_INIT)),
    ("cp1255", Whatwg(&whatwg::WINDOWS_1255_INIT)),
    ("cp1256", Whatwg(&whatwg::WINDOWS_1256_INIT)),
    ("cp1257", Whatwg(&whatwg::WINDOWS_1257_INIT)),
    ("cp1258", Whatwg(&whatwg::WINDOWS_1258_INIT)),
    ("iso-8859-2", Whatwg(&whatwg::ISO_8859_2_INIT)),
    ("iso-8859-3", Whatwg(&whatwg::ISO_8859_3_INIT)),
    ("iso-8859-4", Whatwg(&whatwg::ISO_8859_4_INIT)),
    ("iso-8859-5", Whatwg(&whatwg::ISO_8859_5_INIT)),
    ("iso-8859-6", Whatwg(&whatwg::ISO_8859_6_INIT)),
    ("iso-8859-7", Whatwg(&whatwg::ISO_8859_7_INIT)),
    ("iso-8859-8", Whatwg(&whatwg::ISO_8859_8_INIT)),
    ("iso-8859-10", Whatwg(&whatwg::ISO_8859_10_INIT)),
    ("iso-8859-13", Whatwg(&whatwg::ISO_8859_13_INIT)),
    ("iso-8859-14", Whatwg(&whatwg::ISO_8859_14_INIT)),
    ("iso-8859-15", Whatwg(&whatwg::ISO_8859_15_INIT)),
    ("iso-8859-16", Whatwg(&whatwg::ISO_8859_16_INIT)),
    ("koi8-r", Whatwg(&whatwg::KOI8_R_INIT)),
    ("koi8-u", Whatwg(&whatwg::KOI8_U_INIT)),
    ("macintosh", Whatwg(&whatwg::MACINTOSH_INIT)),
    ("mac-cyrillic", Whatwg(&whatwg::X_MAC_CYRILLIC_INIT)),
];

pub const COUNT: usize = 55;

impl Source {
    pub fn is_ebcdic(&self) -> bool {
        matches!(self, Ebcdic(_) | EbcdicWithEuro(_))
    }

    /// Whether `label` is one of the names that the web has for this page, such as `latin2`.
    pub fn has_label(&self, label: &str) -> bool {
        // The `-i` of Hebrew is about the direction of text, and changes no character.
        let labelled = whatwg::Encoding::for_label(label.as_bytes())
            .map(|it| if it == whatwg::ISO_8859_8_I { whatwg::ISO_8859_8 } else { it });
        matches!(self, Whatwg(page) if Some(*page) == labelled)
    }

    pub fn character_of_each_byte(&self) -> [char; 256] {
        let controls = EBCDIC_CONTROLS.iter().copied().map(char::from);
        let characters: Vec<char> = match *self {
            Latin1 => (0..=255).map(char::from).collect(),
            Dos(upper) => (0..128).map(char::from).chain(upper.chars()).collect(),
            Whatwg(page) => (0..=255).map(|byte| whatwg_character(page, byte)).collect(),
            Ebcdic(rest) => controls.chain(rest.chars()).collect(),
            EbcdicWithEuro(rest) => controls.chain(rest.replace('¤', "€").chars()).collect(),
        };
        characters.try_into().expect("a page has 256 characters")
    }
}

fn whatwg_character(page: &'static whatwg::Encoding, byte: u8) -> char {
    page.decode_without_bom_handling_and_without_replacement(&[byte])
        .and_then(|text| text.chars().next())
        .or(char::from_u32(0xf700 + u32::from(byte)))
        .unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// The Latin-1 codes of the first 64 bytes, which are the same in every EBCDIC page.
const EBCDIC_CONTROLS: &[u8; 64] = b"\
    \x00\x01\x02\x03\x9c\x09\x86\x7f\x97\x8d\x8e\x0b\x0c\x0d\x0e\x0f\
    \x10\x11\x12\x13\x9d\x85\x08\x87\x18\x19\x92\x8f\x1c\x1d\x1e\x1f\
    \x80\x81\x82\x83\x84\x0a\x17\x1b\x88\x89\x8a\x8b\x8c\x05\x06\x07\
    \x90\x91\x16\x93\x94\x95\x96\x04\x98\x99\x9a\x9b\x14\x15\x9e\x1a";

const CP037: &str = "\
    \x20\u{a0}âäàáãåçñ¢.<(+|&éêëèíîïìß!$*);¬-/ÂÄÀÁÃÅÇÑ¦,%_>?øÉÊËÈÍÎÏÌ`:#@'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ¤µ~stuvwxyz¡¿ÐÝÞ®^£¥·©§¶¼½¾[]¯¨´×\
    {ABCDEFGHI\u{ad}ôöòóõ}JKLMNOPQR¹ûüùúÿ\\÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP273: &str = "\
    \x20\u{a0}â{àáãåçñÄ.<(+!&éêëèíîïì~Ü$*);^-/Â[ÀÁÃÅÇÑö,%_>?øÉÊËÈÍÎÏÌ`:#§'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ¤µßstuvwxyz¡¿ÐÝÞ®¢£¥·©@¶¼½¾¬|¯¨´×\
    äABCDEFGHI\u{ad}ô¦òóõüJKLMNOPQR¹û}ùúÿÖ÷STUVWXYZ²Ô\\ÒÓÕ0123456789³Û]ÙÚ\u{9f}";
const CP277: &str = "\
    \x20\u{a0}âäàáã}çñ#.<(+!&éêëèíîïìß¤Å*);^-/ÂÄÀÁÃ$ÇÑø,%_>?¦ÉÊËÈÍÎÏÌ`:ÆØ'=\"\
    @abcdefghi«»ðýþ±°jklmnopqrªº{¸[]µüstuvwxyz¡¿ÐÝÞ®¢£¥·©§¶¼½¾¬|¯¨´×\
    æABCDEFGHI\u{ad}ôöòóõåJKLMNOPQR¹û~ùúÿ\\÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP278: &str = "\
    \x20\u{a0}â{àáã}çñ§.<(+!&`êëèíîïìß¤Å*);^-/Â#ÀÁÃ$ÇÑö,%_>?ø\\ÊËÈÍÎÏÌé:ÄÖ'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ]µüstuvwxyz¡¿ÐÝÞ®¢£¥·©[¶¼½¾¬|¯¨´×\
    äABCDEFGHI\u{ad}ô¦òóõåJKLMNOPQR¹û~ùúÿÉ÷STUVWXYZ²Ô@ÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP280: &str = "\
    \x20\u{a0}âä{áãå\\ñ°.<(+!&]êë}íîï~ßé$*);^-/ÂÄÀÁÃÅÇÑò,%_>?øÉÊËÈÍÎÏÌù:£§'=\"\
    Øabcdefghi«»ðýþ±[jklmnopqrªºæ¸Æ¤µìstuvwxyz¡¿ÐÝÞ®¢#¥·©@¶¼½¾¬|¯¨´×\
    àABCDEFGHI\u{ad}ôö¦óõèJKLMNOPQR¹ûü`úÿç÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP284: &str = "\
    \x20\u{a0}âäàáãåç¦[.<(+|&éêëèíîïìß]$*);¬-/ÂÄÀÁÃÅÇ#ñ,%_>?øÉÊËÈÍÎÏÌ`:Ñ@'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ¤µ¨stuvwxyz¡¿ÐÝÞ®¢£¥·©§¶¼½¾^!¯~´×\
    {ABCDEFGHI\u{ad}ôöòóõ}JKLMNOPQR¹ûüùúÿ\\÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP285: &str = "\
    \x20\u{a0}âäàáãåçñ$.<(+|&éêëèíîïìß!£*);¬-/ÂÄÀÁÃÅÇÑ¦,%_>?øÉÊËÈÍÎÏÌ`:#@'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ¤µ¯stuvwxyz¡¿ÐÝÞ®¢[¥·©§¶¼½¾^]~¨´×\
    {ABCDEFGHI\u{ad}ôöòóõ}JKLMNOPQR¹ûüùúÿ\\÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP297: &str = "\
    \x20\u{a0}âä@áãå\\ñ°.<(+!&{êë}íîïìß§$*);^-/ÂÄÀÁÃÅÇÑù,%_>?øÉÊËÈÍÎÏÌµ:£à'=\"\
    Øabcdefghi«»ðýþ±[jklmnopqrªºæ¸Æ¤`¨stuvwxyz¡¿ÐÝÞ®¢#¥·©]¶¼½¾¬|¯~´×\
    éABCDEFGHI\u{ad}ôöòóõèJKLMNOPQR¹ûü¦úÿç÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP500: &str = "\
    \x20\u{a0}âäàáãåçñ[.<(+!&éêëèíîïìß]$*);^-/ÂÄÀÁÃÅÇÑ¦,%_>?øÉÊËÈÍÎÏÌ`:#@'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ¤µ~stuvwxyz¡¿ÐÝÞ®¢£¥·©§¶¼½¾¬|¯¨´×\
    {ABCDEFGHI\u{ad}ôöòóõ}JKLMNOPQR¹ûüùúÿ\\÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP870: &str = "\
    \x20\u{a0}âäţáăčçć[.<(+!&éęëůíîľĺß]$*);^-/ÂÄ˝ÁĂČÇĆ|,%_>?ˇÉĘËŮÍÎĽĹ`:#@'=\"\
    ˘abcdefghiśňđýřş°jklmnopqrłńš¸˛¤ą~stuvwxyzŚŇĐÝŘŞ˙ĄżŢŻ§žźŽŹŁŃŠ¨´×\
    {ABCDEFGHI\u{ad}ôöŕóő}JKLMNOPQRĚűüťúě\\÷STUVWXYZďÔÖŔÓŐ0123456789ĎŰÜŤÚ\u{9f}";
const CP871: &str = "\
    \x20\u{a0}âäàáãåçñÞ.<(+!&éêëèíîïìßÆ$*);Ö-/ÂÄÀÁÃÅÇÑ¦,%_>?øÉÊËÈÍÎÏÌð:#Ð'=\"\
    Øabcdefghi«»`ý{±°jklmnopqrªº}¸]¤µöstuvwxyz¡¿@Ý[®¢£¥·©§¶¼½¾¬|¯¨\\×\
    þABCDEFGHI\u{ad}ô~òóõæJKLMNOPQR¹ûüùúÿ´÷STUVWXYZ²Ô^ÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP875: &str = "\
    \x20ΑΒΓΔΕΖΗΘΙ[.<(+!&ΚΛΜΝΞΟΠΡΣ]$*);^-/ΤΥΦΧΨΩΪΫ|,%_>?¨ΆΈΉ\u{a0}ΊΌΎΏ`:#@'=\"\
    ΅abcdefghiαβγδεζ°jklmnopqrηθικλμ´~stuvwxyzνξοπρσ£άέήϊίόύϋώςτυφχψ\
    {ABCDEFGHI\u{ad}ωΐΰ‘―}JKLMNOPQR±½\u{f7dc}·’¦\\\u{f7e1}STUVWXYZ²§\u{f7ec}\u{f7ed}«¬0123456789³©\u{f7fc}\u{f7fd}»\u{9f}";
const CP1025: &str = "\
    \x20\u{a0}ђѓёєѕіїј[.<(+!&љњћќўџЪ№Ђ]$*);^-/ЃЁЄЅІЇЈЉ|,%_>?ЊЋЌ\u{ad}ЎЏюаб`:#@'=\"\
    цabcdefghiдефгхийjklmnopqrклмнопя~stuvwxyzрстужвьызшэщчъЮАБЦДЕФГ\
    {ABCDEFGHIХИЙКЛМ}JKLMNOPQRНОПЯРС\\§STUVWXYZТУЖВЬЫ0123456789ЗШЭЩЧ\u{9f}";
const CP1026: &str = "\
    \x20\u{a0}âäàáãå{ñÇ.<(+!&éêëèíîïìßĞİ*);^-/ÂÄÀÁÃÅ[Ñş,%_>?øÉÊËÈÍÎÏÌı:ÖŞ'=Ü\
    Øabcdefghi«»}`¦±°jklmnopqr₺ºæ¸Æ¤µöstuvwxyz¡¿]$@®¢£¥·©§¶¼½¾¬|¯¨´×\
    çABCDEFGHI\u{ad}ô~òóõğJKLMNOPQR¹û\\ùúÿü÷STUVWXYZ²Ô#ÒÓÕ0123456789³Û\"ÙÚ\u{9f}";
const CP1047: &str = "\
    \x20\u{a0}âäàáãåçñ¢.<(+|&éêëèíîïìß!$*);^-/ÂÄÀÁÃÅÇÑ¦,%_>?øÉÊËÈÍÎÏÌ`:#@'=\"\
    Øabcdefghi«»ðýþ±°jklmnopqrªºæ¸Æ¤µ~stuvwxyz¡¿Ð[Þ®¬£¥·©§¶¼½¾Ý¨¯]´×\
    {ABCDEFGHI\u{ad}ôöòóõ}JKLMNOPQR¹ûüùúÿ\\÷STUVWXYZ²ÔÖÒÓÕ0123456789³ÛÜÙÚ\u{9f}";
const CP437: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";
const CP850: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}";
