import { defineJob } from 'weir'

export default defineJob((stream) =>
  stream
    .text()
    .flatMap((line) => line.split(' '))
    .keyBy((word) => word)
    .map(() => 1)
    .reduceByKey((a, b) => a + b),
)
