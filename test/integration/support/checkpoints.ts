import type { Scene } from './scene.ts'

/** The numbers of the checkpoint records that a job's topic holds, once its tombstones are applied. */
export async function checkpointsOf({ client, group }: Scene) {
  const latest = new Map((await client.read(`${group}.weir-checkpoint`)).map(({ key, payload }) => [key, payload]))
  return [...latest]
    .filter(([key, value]) => key?.startsWith('checkpoint/') && value)
    .map(([, value]) => JSON.parse(value!).number as number)
}
