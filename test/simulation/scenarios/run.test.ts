import { expect, test } from 'vitest'
import { logOf, range, scenario, sorted } from './scene.ts'

test(
  'records with no key are spread evenly',
  scenario(3, async (scene) => {
    const { logs } = scene.kafka.createTopic('out', 3)
    scene.writeText(
      0,
      range(0, 300).map((n) => ({ value: String(n) })),
    )
    await scene.expectRun({})
    expect(logs.map(({ history }) => history.length)).toEqual([100, 100, 100])
  }),
)

test(
  'a chain of steps reshapes, keys and routes records',
  scenario(1, async (scene) => {
    scene.kafka.createTopic('long', 1)
    scene.writeText(0, [{ key: 'k', value: 'a bb skip ccc', headers: [{ name: 'trace', value: Buffer.from('1') }] }])
    await scene.expectRun({ code: { params: { topic: 'long' } } }, (stream, job) =>
      stream
        .text()
        .flatMap((line) => line.split(' '))
        .filter((word) => word !== 'skip')
        .keyBy((word, record) => `${record.key}${word.length}`)
        .withHeaders((_, record) => [...record.headers, { name: 'at', value: String(record.offset) }])
        .to((word) => (word.length > 2 ? job.params.topic! : 'out'))
        .map((word) => ({ word }))
        .print(2),
    )
    const recordsIn = (topic: string) =>
      scene.kafka
        .committed(topic)
        .map(({ key, value, headers }) => [
          String(key),
          String(value),
          headers.map((header) => `${header.name}=${String(header.value)}`),
        ])
    const headers = ['trace=1', 'at=0']
    expect(recordsIn('out')).toEqual([
      ['k1', '{"word":"a"}', headers],
      ['k2', '{"word":"bb"}', headers],
    ])
    expect(recordsIn('long')).toEqual([['k3', '{"word":"ccc"}', headers]])
    expect(scene.stdout).toBe('{"word":"a"}\n{"word":"bb"}\n')
  }),
)

test(
  'a second run goes on where the first ended',
  scenario(3, async (scene) => {
    const write = (numbers: number[]): void => {
      for (const [partition, some] of Map.groupBy(numbers, (n) => n % 3)) scene.write(partition, some)
    }
    write(range(0, 5000))
    await scene.expectRun({})
    write(range(5000, 5100))
    await scene.expectRun({})
    await scene.expectRun({})
    expect(sorted(scene.read())).toEqual(range(0, 5100))
  }),
)

test(
  'a bounded run fails on a missing topic',
  scenario(1, async (scene) => {
    scene.kafka.deleteTopic('in')
    expect(logOf(await scene.expectRun({}, undefined, 1))).toContain('Topic in does not exist')
  }),
)
