import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { blocksOf, FILE_START, MAX_LINE_BYTES, type Block, type TextOptions } from './blocks.ts'

async function* inPieces(bytes: Buffer, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

const linesOf = ({ text, bounds }: Block) =>
  bounds.flatMap((start, index) => (index % 2 ? [] : text.toString('utf8', start, bounds[index + 1])))

async function read(bytes: Buffer, options: Partial<TextOptions> = {}, size = 65_536, from = FILE_START) {
  const blocks: Block[] = []
  let fault: string | undefined
  try {
    const content = inPieces(bytes.subarray(from.bytes), size)
    for await (const block of blocksOf(content, from, { encoding: 'UTF-8', field: 'the.field', ...options }))
      blocks.push({ ...block, text: Buffer.from(block.text) })
  } catch (error) {
    fault = `${(error as { line: number }).line}: ${(error as Error).message}`
  }
  return { blocks, lines: blocks.flatMap(linesOf), fault }
}

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex')

const WRITERS = [
  (text: string) => Buffer.from(text),
  (text: string) => Buffer.from(`\uFEFF${text}`),
  (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
]

test('however a file is cut into pieces, and wherever it is resumed, the lines are the same', async () => {
  // U+0A0D and U+0D0A are made of the bytes of CR and LF.
  const text = fc.string({
    unit: fc.constantFrom('a', 'é', '😀', '\u0a0d', '\u0d0a', '\r', '\n', '\r\n'),
    maxLength: 40,
  })
  const property = fc.asyncProperty(
    text,
    fc.constantFrom(...WRITERS),
    fc.integer({ min: 1, max: 9 }),
    async (text, write, size) => {
      const expected = text.split(/\r\n|\r|\n/)
      if (expected.at(-1) === '') expected.pop()
      const bytes = write(text)
      const { blocks, lines, fault } = await read(bytes, { blockBytes: 4 }, size)
      expect([lines, fault]).toEqual([expected, undefined])
      for (const { from } of blocks) {
        const resumed = await read(bytes, { head: bytes }, 100, from)
        expect(resumed.lines).toEqual(expected.slice(from.lines))
        expect(resumed.blocks.at(-1)!.to).toEqual(blocks.at(-1)!.to)
      }
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 300 })
})

test.each([
  ['GBK', 'd6d0 cec4 0a 8140', ['中文', '丂']],
  ['GB18030', '9439fc36 0d0a 81308436', ['😀', '¥']],
  ['Shift-JIS', '93fa 967b 0a 955c b1', ['日本', '表ｱ']],
  ['Latin-1', '636166e9 0a a4ff', ['café', '¤ÿ']],
  ['Windows-1252', '80 93 e9 94', ['€“é”']],
  ['cp1251', 'cce8f0', ['Мир']],
  ['EUC-KR', 'c7d1', ['한']],
  ['Big5', 'a4a4', ['中']],
  ['UTF-16BE', '0061 000a 0062', ['a', 'b']],
  ['UTF-8', '616263 00 0a 64 000000', ['abc\0', 'd\0\0\0']],
  ['GBK', 'efbbbf c3a9', ['é']],
])('%s: %s', async (encoding, bytes, lines) => {
  expect(await read(hex(bytes), { encoding })).toMatchObject({ lines, fault: undefined })
})

test.each([
  ['UTF-8', '61 0d0a 0d0a 636166e9 0a 62', ['a', ''], /^3: its bytes are not UTF-8\. Set the\.field /],
  ['UTF-8', '61 0a c3', ['a'], /^2: its bytes are not UTF-8/],
  ['GBK', '61 0a d6 0a', ['a'], /^2: its bytes are not GBK/],
  ['GBK', 'ff 61', [], /^1: its bytes are not GBK/],
  ['Shift_JIS', '61 0a 81', ['a'], /^2: its bytes are not SHIFT_JIS/],
  ['Latin-1', '61 0a 80', ['a'], /^2: .* such as Windows-1252/],
  ['Windows-1252', '81', [], /^1: its bytes are not WINDOWS-1252/],
  ['UTF-8', 'fffe 6100 0a00 00d8 0a00', ['a'], /^2: its bytes are not UTF-16LE, as the file's byte-order mark says/],
  ['UTF-8', 'fffe 6100 0a00 62', ['a'], /^2: its bytes are not UTF-16LE/],
  ['UTF-8', '6100 0a00', [], /^1: .* Set the\.field to UTF-16LE/],
  ['UTF-8', '041c 0438 0440', [], /^1: .* Set the\.field to UTF-16BE/],
  ['UTF-8', 'fffe0000 61000000', [], /UTF-32/],
  ['Latin-1', '1f8b 08', [], /does not end in \.gz/],
])('%s refuses %s, after the lines before it', async (encoding, bytes, lines, fault) => {
  expect(await read(hex(bytes), { encoding })).toMatchObject({ lines, fault: expect.stringMatching(fault) })
})

test('a line may be as long as the limit, and no longer', async () => {
  const file = (length: number) => Buffer.from(`a\n${'x'.repeat(length)}\r\nb`)
  expect((await read(file(MAX_LINE_BYTES))).lines.map(({ length }) => length)).toEqual([1, MAX_LINE_BYTES, 1])
  expect(await read(file(MAX_LINE_BYTES + 1))).toMatchObject({
    lines: ['a'],
    fault: '2: the line is longer than the limit of 8 MiB',
  })
})
