import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import type { LookupSpec } from '../../../api/lookups.ts'
import type { BadText } from '../../files/text/charset.ts'
import { readTable } from './read-table.ts'

const read = (name: string, content: string | Buffer, spec: LookupSpec = {}): object =>
  Object.fromEntries(readTable(Buffer.from(content), name, spec, 'lookups.t').rows)

function complaint(name: string, content: string | Buffer, spec: LookupSpec = {}): string {
  try {
    return `accepted as ${JSON.stringify(read(name, content, spec))}`
  } catch (error) {
    return `${(error as BadText).line}: ${(error as BadText).message}`
  }
}

const utf16 = (text: string): Buffer => Buffer.from(`\uFEFF${text}`, 'utf16le')
const AGENTS = { '007': { id: '007', name: 'Zoë' }, '7': { id: '7', name: 'Al' } }

describe('CSV', () => {
  test.for<[string, string | Buffer, LookupSpec?]>([
    ['plain', 'id,name\n007,Zoë\n7,Al\n'],
    ['a byte-order mark, CRLF and no last newline', '\uFEFFid,name\r\n007,Zoë\r\n7,Al'],
    ['CR, and mixed line ends', 'id,name\r007,Zoë\r\r\n7,Al\n'],
    ['semicolons', 'id;name\n007;Zoë\n7;Al\n'],
    ['UTF-16 with tabs', utf16('id\tname\r\n007\tZoë\r\n7\tAl\r\n')],
    ['big-endian UTF-16', utf16('id|name\n007|Zoë\n7|Al\n').swap16()],
    ['a code page', Buffer.from('id,name\n007,Zoë\n7,Al\n', 'latin1'), { encoding: 'Windows-1252' }],
    ["Excel's sep line", 'sep=;\nid;name\n007;Zoë\n7;Al\n'],
    ['quotes and spaces', '"id" , "name"\n 007 ,"Zoë"\n"7", Al \n'],
    ['empty rows', '\nid,name\n\n007,Zoë\n,\n  \n7,Al\n\n'],
    ['a title', 'Agents\nid,name\n007,Zoë\n7,Al\n'],
    ['a title padded by a spreadsheet', '"Agents, 2026";\n;\nid;name\n007;Zoë\n7;Al\n'],
    ['a title with a comma, above semicolons', 'Agents, 2026\nid;name\n007;Zoë\n7;Al\n'],
    ['a title as wide as the header, and keyField', 'Exported,today\n\nid,name\n007,Zoë\n7,Al\n', { keyField: 'id' }],
    ['the same, and headerLine', 'Exported,today\nid,name\n007,Zoë\n7,Al\n', { headerLine: 2 }],
    ['a delimiter at the end of each line', 'id,name,\n007,Zoë,\n7,Al\n'],
    ['row numbers in a column with no name', ',id,name\n0,007,Zoë\n1,7,Al\n'],
    ['two files joined', 'id,name\n007,Zoë\n\uFEFFid,name\n007,Zoë\n7,Al\n'],
    ['the key in another column', 'name,id\nZoë,007\nAl,7\n', { keyField: 'id' }],
  ])('%s', ([, content, spec]) => expect(read('t.csv', content, spec)).toEqual(AGENTS))

  test('commas in the cells of a file with semicolons are text', () =>
    expect(read('t.csv', 'sku;price\na;1,5\nb;2,5\n')).toEqual({
      a: { sku: 'a', price: '1,5' },
      b: { sku: 'b', price: '2,5' },
    }))

  test('one column is a set, and a header alone is an empty table', () => {
    expect(read('t.csv', 'name\n"Doe, Jo"\n5" disk\n')).toEqual({
      'Doe, Jo': { name: 'Doe, Jo' },
      '5" disk': { name: '5" disk' },
    })
    expect(read('t.csv', 'id,name\n')).toEqual({})
  })

  test('any text survives quoting, under any delimiter', async () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a0 ,;|\t"\né'), maxLength: 6 })
    const rows = fc.array(fc.tuple(cell, cell), { maxLength: 8 })
    const property = fc.property(rows, fc.constantFrom(',', ';', '|', '\t'), (cells, delimiter) => {
      const table = cells.map(([a, b], index) => [`k${index}`, a, b])
      const quote = (text: string): string => `"${text.replaceAll('"', '""')}"`
      const text = [['key', 'a', '__proto__'], ...table].map((row) => row.map(quote).join(delimiter)).join('\r\n')
      const found = [...readTable(Buffer.from(text), 't.csv', {}, 't').rows.values()]
      expect(found.map((row) => Object.values(row as object))).toEqual(table)
    })
    await fc.assert(property, { seed: 1, numRuns: 300 })
  })

  test.for<[string | Buffer, RegExp, LookupSpec?]>([
    ['', /^0: it is empty/],
    ['a;b,c\n1;2,3\n', /"," and ";" could each be .* Set lookups.t.delimiter/],
    ['Exported,today\n\nid,name\na,b\nc,d\n', /^1: either it or line 3 .* lookups.t.keyField/],
    ['007,Zoë\n7,Al\n', /^1: it begins with a number/],
    ['sku,price\na,1,5\nb,2,5\n', /^2: it has 3 cells, and the header on line 1 has 2/],
    ['id,name\na,"two\nlines"\nb\n', /^4: it has 1 cells/],
    ['id,name\na,x\nb,"cut sh', /^3: a quote is never closed/],
    ['id,name\na,x\na,y\n', /^3: an earlier row has the same "id", "a"/],
    ['id,name\n,x\n', /^2: its "id" is empty/],
    ['id,name,name\n', /^1: two columns are named "name"/],
    ['id,,name\na,b,c\n', /^2: column 2 has no name/],
    ['id,name\n', /keyField is "ID", and the columns are "id", "name"/, { keyField: 'ID' }],
    [Buffer.from('id,name\r\n1,Al\r\n2,Zoë\r\n', 'latin1'), /^3: its bytes are not UTF-8. Set lookups.t.encoding/],
    [Buffer.from('id,name\n', 'utf16le'), /Set lookups.t.encoding to UTF-16LE/],
    ['PK\x03\x04', /a spreadsheet/],
  ])('refuses %j', ([content, message, spec]) => expect(complaint('t.csv', content, spec)).toMatch(message))
})

describe('JSON', () => {
  const [first, second] = Object.values(AGENTS).map((row) => JSON.stringify(row))

  test.for<[string, string | Buffer, LookupSpec?]>([
    ['object.json', JSON.stringify(AGENTS, null, 2)],
    ['list.json', utf16(`[\r\n${first},\r\n${second}]`)],
    ['wrapped.json', `{"count": 2, "items": [${first}, ${second}]}`, { keyField: 'id' }],
    ['lines.jsonl', `\uFEFF${first}\r\n\r\n${second}`],
    ['lines.json', `${first}\n${second}\n`],
    ['no-extension', `[${first},${second}]`],
    ['named-wrongly.csv', `${first}\n${second}`, { format: 'JsonLines' }],
  ])('%s', ([name, content, spec]) => expect(read(name, content, spec)).toEqual(AGENTS))

  test('a large number keeps its digits, and a list of values is a set', () => {
    expect(read('t.json', '[{"id": 9007199254740993}]')).toEqual({ '9007199254740993': { id: 9007199254740993n } })
    expect(read('t.json', '["a", 1]')).toEqual({ a: 'a', 1: 1 })
  })

  test('rows cannot be changed', () => {
    const table = read('t.json', '{"a": {"tags": []}}') as { a: { tags: string[] } }
    expect(() => table.a.tags.push('x')).toThrow(TypeError)
  })

  test.for<[string, string, RegExp, LookupSpec?]>([
    ['t.json', '{\n"a": 1,\n}', /^3: it is not valid JSON/],
    ['t.json', '[\n{"a": 1},\n', /^2: it is not valid JSON/],
    ['t.json', '"text"', /neither an object/],
    ['t.json', '[{"id": "a"}, {"name": "b"}]', /at item 2, the row has no text or number in "id"/],
    ['t.json', '{"a": {"id": "a"}}', /keyField needs one list of rows/, { keyField: 'id' }],
    ['t.jsonl', '{"id": 1}\n{"id": "1", "x": 2}', /^2: an earlier row has the same "id"/],
    ['t.jsonl', '{"id": 1}\n\n{"id": ', /^3: it is not one whole JSON value/],
    ['t.yaml', 'a: b', /must be JSON, JSON Lines or CSV/],
  ])('refuses %s %j', ([name, content, message, spec]) => expect(complaint(name, content, spec)).toMatch(message))
})
