/** Names that TextDecoder lacks, or takes for windows-1252. They are written with no hyphens. */
const ALIASES: [RegExp, string][] = [
  [/^(latin1|iso88591|l1)$/, 'iso-8859-1'],
  [/^((us)?ascii|utf8sig)$/, 'utf-8'],
  [/^(shiftjis|cp932)$/, 'shift_jis'],
  [/^cp936$/, 'gbk'],
  [/^cp949$/, 'euc-kr'],
  [/^cp950$/, 'big5'],
  [/^utf16(le)?$/, 'utf-16le'],
  [/^utf16be$/, 'utf-16be'],
]

/** The standard name of an encoding, or nothing if Weir cannot decode it. */
export function encodingNamed(label: string): string | undefined {
  const bare = label.toLowerCase().replace(/[-_ ]/g, '')
  const alias = ALIASES.find(([pattern]) => pattern.test(bare))?.[1]
  if (alias) return alias
  for (const spelling of [label, bare]) {
    try {
      return new TextDecoder(spelling).encoding
    } catch {
      // The next spelling may be known.
    }
  }
  return undefined
}
