import { assign, type Subscriber } from '../../runtime/kafka/group/assignor.ts'
import type { Figures } from '../results.ts'

const EXECUTORS = 500
const TOPICS = 10
const PARTITIONS = 10_000

/** Times the first assignment, and the one after an executor has joined. */
export function assignor(): Promise<Figures> {
  const topics = new Map(Array.from({ length: TOPICS }, (_, index) => [`topic-${index}`, PARTITIONS / TOPICS]))
  let members = Array.from({ length: EXECUTORS }, (_, id): Subscriber => ({ id: String(id), topics, owned: [] }))
  const round = (): number => {
    const start = performance.now()
    const plan = assign(members)
    members = members.map((member) => ({ ...member, owned: plan.get(member.id) ?? [] }))
    return (performance.now() - start) / 1000
  }
  const first = round()
  members.push({ id: 'new', topics, owned: [] })
  const seconds = Math.max(first, round())
  return Promise.resolve({ seconds, moved: PARTITIONS - members.flatMap(({ owned }) => owned).length })
}
