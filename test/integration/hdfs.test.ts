import { afterAll, beforeAll, describe, expect } from 'vitest'
import { locate } from '../../runtime/files/open.ts'
import { fileSystemContract } from '../support/file-system-contract.ts'
import { freePort } from '../support/free-ports.ts'
import { Hdfs } from '../support/hdfs.ts'
import { test } from './support/scene.ts'

let hdfs: Hdfs
beforeAll(async () => void (hdfs = await Hdfs.start()))
afterAll(() => hdfs?.stop())

describe('WebHDFS', () => {
  fileSystemContract(() => `${hdfs.url}/contract`)

  test('a refusal and a closed port are told in a few words', async () => {
    const stranger = locate(`${hdfs.url.replace('hdfs@', 'stranger@')}/private`, 60_000)
    await expect(stranger.files.write(stranger.path, Buffer.of(1))).rejects.toThrow('denies WRITE to user stranger')
    const port = await freePort()
    const closed = locate(`webhdfs://127.0.0.1:${port}/a`, 60_000)
    await expect(closed.files.stat(closed.path)).rejects.toThrow(`ECONNREFUSED from 127.0.0.1:${port}`)
  })
})
