import * as z from 'zod'
import { topicName } from './names.ts'

export const source = z.strictObject({
  topics: z.array(topicName).min(1).max(256).describe('The topics to read.'),
  start: z
    .strictObject({
      at: z
        .enum(['Earliest', 'Latest'])
        .default('Earliest')
        .describe('Earliest reads all that the topics hold; Latest reads only what arrives from now on.'),
    })
    .prefault({})
    .describe('Where a job begins that has never run and finds no offsets.'),
})
