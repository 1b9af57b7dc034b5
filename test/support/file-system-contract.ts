import { randomBytes, randomUUID } from 'node:crypto'
import { expect, test } from 'vitest'
import { readWhole } from '../../runtime/files/file-system.ts'
import { locate } from '../../runtime/files/open.ts'

/** What every file system must do. `root` gives a location that the tests may fill. */
export function fileSystemContract(root: () => string): void {
  const fresh = () => {
    const { files, path } = locate(`${root()}/${randomUUID()}`, 60_000)
    const text = async (name: string) => (await readWhole(files, `${path}/${name}`))?.toString()
    const write = (name: string, content: string) => files.write(`${path}/${name}`, Buffer.from(content))
    return { files, path, text, write }
  }

  test('what does not exist is missing, not a failure', async () => {
    const { files, path, text } = fresh()
    expect([await files.stat(path), await files.list(path), await text('a')]).toEqual([undefined, [], undefined])
    await files.remove(path)
    await expect(files.append(`${path}/a`, Buffer.from('x'))).rejects.toMatchObject({ missing: true })
  })

  test('a file is written with its folders, replaced, added to and listed', async () => {
    const { files, path, text, write } = fresh()
    await write('deep/er/a', 'the first text')
    await write('deep/er/a', 'one')
    const before = await files.stat(`${path}/deep/er/a`)
    await files.append(`${path}/deep/er/a`, Buffer.from(' two'))
    await write('deep/empty', '')
    expect([await text('deep/er/a'), await text('deep/empty')]).toEqual(['one two', ''])
    expect(await files.list(`${path}/deep/er`)).toMatchObject([{ name: 'a', kind: 'file', size: 7, id: before!.id }])
    expect(await files.list(path)).toMatchObject([{ name: 'deep', kind: 'folder' }])
    await files.remove(`${path}/deep`)
    expect(await files.list(path)).toEqual([])
  })

  test('any range of a large file can be read, and a reader may stop early', async () => {
    const { files, path } = fresh()
    const bytes = randomBytes(3_000_000)
    await files.write(path, bytes)
    for await (const piece of files.read(path)) {
      expect(piece[0]).toBe(bytes[0])
      break
    }
    for (const [start, end] of [[0], [2_999_999], [5, 1_000_001]]) {
      expect(
        Buffer.concat(await Array.fromAsync(files.read(path, start, end))).equals(bytes.subarray(start, end)),
      ).toBe(true)
    }
  })

  test('a rename never replaces, and tells why it did nothing', async () => {
    const { files, path, text, write } = fresh()
    await Promise.all([write('a', 'A'), write('b', 'B')])
    expect(await files.rename(`${path}/a`, `${path}/new/c`)).toBe('renamed')
    expect(await files.rename(`${path}/a`, `${path}/new/c`)).toBe('gone')
    expect(await files.rename(`${path}/a`, `${path}/other/c`)).toBe('gone')
    expect(await files.rename(`${path}/b`, `${path}/new/c`)).toBe('taken')
    expect(await files.rename(`${path}/b`, `${path}/new`)).toBe('taken')
    expect([await text('a'), await text('b'), await text('new/c')]).toEqual([undefined, 'B', 'A'])
    expect(await files.stat(`${path}/other`)).toBeUndefined()
  })

  test('of several renames to one name, one wins', async () => {
    const { files, path, text, write } = fresh()
    const names = ['a', 'b', 'c', 'd']
    await Promise.all(names.map((name) => write(name, name)))
    const outcomes = await Promise.all(names.map((name) => files.rename(`${path}/${name}`, `${path}/won/it`)))
    expect(outcomes.toSorted()).toEqual(['renamed', 'taken', 'taken', 'taken'])
    expect(await text('won/it')).toBe(names[outcomes.indexOf('renamed')])
  })

  test.each(['März 日志 😀.txt', 'a+b&op=DELETE#c?.txt', '100%25 %;x=1'])(
    'the name %j stays as it is',
    async (name) => {
      const { files, path, text, write } = fresh()
      await write(name, 'x')
      expect(await files.rename(`${path}/${name}`, `${path}/${name}2`)).toBe('renamed')
      expect((await files.list(path)).map((entry) => entry.name)).toEqual([`${name}2`])
      expect(await text(`${name}2`)).toBe('x')
    },
  )
}
