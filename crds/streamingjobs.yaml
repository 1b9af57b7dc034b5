# Generated from api/ by "node api/generate.ts". Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamingjobs.weir.dev
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: StreamingJob
    plural: streamingjobs
    singular: streamingjob
    shortNames:
      - sj
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Replicas
          type: integer
          jsonPath: .status.readyReplicas
        - name: Lag
          type: integer
          jsonPath: .status.lag
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          description: A job that reads Kafka, transforms each record and writes the results.
          properties:
            apiVersion:
              description: Always weir.dev/v1.
              type: string
            kind:
              description: Always StreamingJob.
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 63
            spec:
              type: object
              required:
                - kafka
                - source
                - sink
              x-kubernetes-validations:
                - rule: "!has(self.schedule) || self.run == 'AvailableNow'"
                  message: "needs run: AvailableNow, because a continuous job never ends"
                  fieldPath: .schedule
                - rule: "!has(self.timeZone) || has(self.schedule)"
                  message: needs a schedule
                  fieldPath: .timeZone
                - rule: "!has(self.autoscale) || self.run == 'Continuous'"
                  message: is for continuous jobs; set replicas for a bounded run
                  fieldPath: .autoscale
                - rule: "!has(self.autoscale) || has(self.source.topics) || has(self.source.topicPattern)"
                  message: needs a Kafka source, because files have no lag to go by
                  fieldPath: .autoscale
                - rule: "!has(self.source.files) || !(has(self.offsets.redis) || has(self.offsets.files) || has(self.offsets.zookeeper))"
                  message: must be kept in Kafka with source.files, because the progress of each file is kept there
                  fieldPath: .offsets
                - rule: "!has(self.source.files) || !has(self.offsets.reset) || self.offsets.reset.at == 'Earliest'"
                  message: must be Earliest with source.files, which reads all files again
                  fieldPath: .offsets.reset.at
                - rule: "!has(self.source.files) || !has(self.code) || self.code.onChange.offsets != 'Latest'"
                  message: must be Keep or Earliest with source.files
                  fieldPath: .code.onChange.offsets
                - rule: "!has(self.source.topics) || !has(self.sink.kafka) || has(self.sink.kafka.cluster) || !(self.sink.kafka.topic in self.source.topics)"
                  message: is also a source topic, so the job would read its own output without end
                  fieldPath: .sink.kafka.topic
                - rule: "!has(self.source.topics) || !has(self.errors.topic) || !(self.errors.topic in self.source.topics)"
                  message: is also a source topic, so the job would read its own dead letters without end
                  fieldPath: .errors.topic
                - rule: "!has(self.offsets.redis) || self.offsets.redis.key.contains('{topic}') || (has(self.source.topics) && size(self.source.topics) == 1)"
                  message: must hold {topic} unless the job reads exactly one topic
                  fieldPath: .offsets.redis.key
                - rule: self.delivery != 'ExactlyOnce' || !has(self.sink.console)
                  message: ExactlyOnce needs a Kafka, files or Redis sink, because a line on the console cannot be taken back
                  fieldPath: .delivery
                - rule: "self.delivery != 'ExactlyOnce' || !has(self.sink.redis) || (has(self.offsets.redis) && self.offsets.redis.url == self.sink.redis.url && (has(self.offsets.redis.secretName) ? self.offsets.redis.secretName : '') == (has(self.sink.redis.secretName) ? self.sink.redis.secretName : ''))"
                  message: with ExactlyOnce, a Redis sink needs offsets.redis with the same url and secretName, because one script writes both
                  fieldPath: .offsets
                - rule: self.delivery != 'ExactlyOnce' || !has(self.sink.kafka) || !has(self.sink.kafka.cluster)
                  message: cannot be set with ExactlyOnce, because a transaction cannot span two clusters
                  fieldPath: .sink.kafka.cluster
                - rule: self.delivery != 'ExactlyOnce' || !has(self.sink.kafka) || self.sink.kafka.acks == 'All'
                  message: must be All with ExactlyOnce, because a write that only the leader holds can be lost
                  fieldPath: .sink.kafka.acks
                - rule: self.delivery != 'ExactlyOnce' || duration(self.batch.interval) + duration(self.batch.timeout) + duration(self.kafka.sessionTimeout) <= duration('15m')
                  message: with ExactlyOnce, interval, timeout and kafka.sessionTimeout may add up to 15m, the brokers' limit on a transaction
                  fieldPath: .batch
              description: What the job reads, does and writes.
              properties:
                replicas:
                  default: 1
                  description: The number of executors. Ignored with autoscale.
                  type: integer
                  minimum: 0
                  maximum: 10000
                autoscale:
                  description: Let the operator choose the number of executors.
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.max) || self.min <= self.max"
                      message: must be at least min
                      fieldPath: .max
                  properties:
                    min:
                      default: 1
                      description: The fewest executors. With 0, an idle job has none.
                      type: integer
                      minimum: 0
                      maximum: 10000
                    max:
                      description: The most executors. There are never more than partitions.
                      type: integer
                      minimum: 1
                      maximum: 10000
                    catchUp:
                      default: 1m
                      description: The time in which a backlog should be cleared.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('5s') && duration(self) <= duration('24h')
                          message: must be between 5s and 24h
                    idleAfter:
                      default: 5m
                      description: How long the job has had nothing to do when it goes down to min.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('168h')
                          message: must be between 1s and 168h
                suspend:
                  default: false
                  description: Drain and stop every executor, and keep the position.
                  type: boolean
                run:
                  default: Continuous
                  description: AvailableNow works up to the end offsets seen at the start, then finishes.
                  type: string
                  enum:
                    - Continuous
                    - AvailableNow
                schedule:
                  description: When AvailableNow runs begin, as a cron line. weir run ignores it.
                  type: string
                  maxLength: 128
                  x-kubernetes-validations:
                    - rule: self.matches('(?i)^(([*?]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/[1-9][0-9]?)?(,([*?]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/[1-9][0-9]?)?)* +([*?]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/[1-9][0-9]?)?(,([*?]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/[1-9][0-9]?)?)* +([*?]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/[1-9][0-9]?)?(,([*?]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/[1-9][0-9]?)?)* +([*?]|(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))?)(/[1-9][0-9]?)?(,([*?]|(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))?)(/[1-9][0-9]?)?)* +([*?]|([0-6]|sun|mon|tue|wed|thu|fri|sat)(-([0-6]|sun|mon|tue|wed|thu|fri|sat))?)(/[1-9][0-9]?)?(,([*?]|([0-6]|sun|mon|tue|wed|thu|fri|sat)(-([0-6]|sun|mon|tue|wed|thu|fri|sat))?)(/[1-9][0-9]?)?)*|@(yearly|annually|monthly|weekly|daily|midnight|hourly))$')
                      message: must be minute, hour, day, month and weekday (0 to 6), such as "30 2 * * *", or a name such as @daily
                    - rule: "!self.matches('(?i)^[^ ]+ +[^ ]+ +(3[01] +(0?2|feb)|31 +(0?[469]|11|apr|jun|sep|nov)) +[*?]$')"
                      message: names a day that never comes
                    - rule: "!self.matches('(?i)mon-(sun)|tue-(sun|mon)|wed-(sun|mon|tue)|thu-(sun|mon|tue|wed)|fri-(sun|mon|tue|wed|thu)|sat-(sun|mon|tue|wed|thu|fri)|feb-(jan)|mar-(jan|feb)|apr-(jan|feb|mar)|may-(jan|feb|mar|apr)|jun-(jan|feb|mar|apr|may)|jul-(jan|feb|mar|apr|may|jun)|aug-(jan|feb|mar|apr|may|jun|jul)|sep-(jan|feb|mar|apr|may|jun|jul|aug)|oct-(jan|feb|mar|apr|may|jun|jul|aug|sep)|nov-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct)|dec-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov)')"
                      message: has a range that ends before it begins; the week begins on Sunday
                    - rule: self.findAll('[0-9]{1,2}-[0-9]{1,2}').all(range, int(range.split('-', 2)[0]) <= int(range.split('-', 2)[1]))
                      message: has a range that ends before it begins
                timeZone:
                  description: The time zone of schedule, such as Europe/Berlin. Defaults to UTC.
                  type: string
                  maxLength: 64
                  pattern: ^[A-Z][-+_A-Za-z0-9/]*$
                  x-kubernetes-validations:
                    - rule: self != 'Local' && timestamp(0).getHours(self) >= 0
                      message: must be the name of a time zone, such as Europe/Berlin
                delivery:
                  default: AtLeastOnce
                  description: ExactlyOnce commits output and offsets in one Kafka transaction. Read its output as read_committed.
                  type: string
                  enum:
                    - AtLeastOnce
                    - ExactlyOnce
                kafka:
                  type: object
                  required:
                    - brokers
                  x-kubernetes-validations:
                    - rule: duration(self.heartbeatInterval).getMilliseconds() * 3 <= duration(self.sessionTimeout).getMilliseconds()
                      message: must be at most a third of sessionTimeout
                      fieldPath: .heartbeatInterval
                    - rule: has(self.group) == has(oldSelf.group) && (!has(self.group) || self.group == oldSelf.group)
                      message: is immutable, because it holds the job's offsets
                      fieldPath: .group
                  description: The cluster that the job reads from.
                  properties:
                    brokers:
                      minItems: 1
                      maxItems: 64
                      type: array
                      description: Bootstrap addresses, each as host:port.
                      items:
                        type: string
                        maxLength: 260
                        pattern: ^([a-zA-Z0-9._-]+|\[[0-9a-fA-F:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$
                    tls:
                      description: "Connect with TLS, and check the brokers' host names. May be empty: tls: {}."
                      type: object
                      properties:
                        secretName:
                          description: A Secret with ca.crt, and for mTLS tls.crt and tls.key. Without ca.crt, the usual public roots are trusted.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    sasl:
                      description: Log in with a user name and password.
                      type: object
                      required:
                        - mechanism
                        - secretName
                      properties:
                        mechanism:
                          type: string
                          enum:
                            - PLAIN
                            - SCRAM-SHA-256
                            - SCRAM-SHA-512
                          description: How to log in.
                        secretName:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          description: A Secret with the keys username and password.
                    group:
                      description: The consumer group. Defaults to weir.<namespace>.<name>. Name an existing group to take over from another consumer. Immutable.
                      type: string
                      maxLength: 200
                      pattern: ^[a-zA-Z0-9._-]+$
                    sessionTimeout:
                      default: 30s
                      description: How long a silent executor keeps its partitions. Brokers allow 6s to 30m unless set otherwise.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('30m')
                          message: must be between 1s and 30m
                    heartbeatInterval:
                      default: 3s
                      description: The time between heartbeats. At most a third of sessionTimeout.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('100ms') && duration(self) <= duration('10m')
                          message: must be between 100ms and 10m
                    requestTimeout:
                      default: 30s
                      description: How long to wait for one answer from a broker.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('10m')
                          message: must be between 1s and 10m
                source:
                  type: object
                  x-kubernetes-validations:
                    - rule: "(has(self.topics) ? 1 : 0) + (has(self.topicPattern) ? 1 : 0) + (has(self.files) ? 1 : 0) == 1"
                      message: set exactly one of topics, topicPattern, files
                    - rule: "!has(self.files) || self.start.at == 'Earliest'"
                      message: "must be Earliest with source.files: a job reads every file that it has not read yet"
                      fieldPath: .start.at
                    - rule: "!has(self.files) || self.placement.strategy == 'PreferConsistent'"
                      message: must be PreferConsistent with source.files, because files are on no broker
                      fieldPath: .placement.strategy
                  description: What the job reads.
                  properties:
                    topics:
                      description: The topics to read.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 249
                        pattern: ^[a-zA-Z0-9._-]+$
                        x-kubernetes-validations:
                          - rule: self != '.' && self != '..'
                            message: cannot be "." or ".."
                    topicPattern:
                      description: Read every topic whose whole name matches this RE2 expression, but for the job's own outputs.
                      type: string
                      minLength: 1
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: "''.matches(self) == ''.matches(self)"
                          message: must be a regular expression in RE2 syntax
                    files:
                      description: Read the lines of text files.
                      type: object
                      required:
                        - path
                      properties:
                        path:
                          type: string
                          minLength: 1
                          maxLength: 1024
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                              message: cannot hold control characters
                            - rule: "!self.matches(r'^[a-zA-Z][a-zA-Z0-9+.-]*://') || self.matches(r'^webhdfs://(?:([a-zA-Z0-9._-]+)@)?([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\])(?::([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[^:]*)$')"
                              message: must be a path, or webhdfs://user@host:port/path with the NameNode's HTTP port and no colon in the path; user and port may be left out
                            - rule: "!self.matches(r'[{][^}]*/')"
                              message: cannot have a slash between braces
                          description: A file, a folder or a glob such as /data/*.txt.gz, on a volume or at webhdfs://namenode:9870.
                        encoding:
                          default: UTF-8
                          description: The encoding of files that have no byte-order mark, such as Windows-1252, GBK or Shift_JIS.
                          type: string
                          maxLength: 40
                    start:
                      description: Where a job begins that has never run and finds no offsets.
                      default:
                        at: Earliest
                      type: object
                      x-kubernetes-validations:
                        - rule: (self.at == 'Timestamp') == has(self.timestamp)
                          message: must be set when at is Timestamp, and only then
                          fieldPath: .timestamp
                        - rule: (self.at == 'Offsets') == has(self.offsets)
                          message: must be set when at is Offsets, and only then
                          fieldPath: .offsets
                        - rule: "!has(self.timestamp) || type(self.timestamp) == int || timestamp(self.timestamp) >= timestamp('1970-01-01T00:00:00Z')"
                          message: must be a time on the calendar, from 1970 on
                          fieldPath: .timestamp
                      properties:
                        at:
                          default: Earliest
                          description: Offsets reads unlisted partitions from their beginning. None refuses to start without stored offsets.
                          type: string
                          enum:
                            - Earliest
                            - Latest
                            - Timestamp
                            - Offsets
                            - None
                        timestamp:
                          description: "For Timestamp: a time such as 2026-03-01T08:00:00Z, or milliseconds since the epoch."
                          minimum: 0
                          maxLength: 40
                          pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})$
                          x-kubernetes-int-or-string: true
                        offsets:
                          description: 'For Offsets: the next offset to read, by topic and partition, as in {orders: {"0": 120}}.'
                          type: object
                          additionalProperties:
                            type: object
                            additionalProperties:
                              type: integer
                              minimum: 0
                    placement:
                      description: "Which executor gets which partition. It is a preference: every partition always has an owner."
                      default:
                        strategy: PreferConsistent
                      type: object
                      x-kubernetes-validations:
                        - rule: (self.strategy == 'PreferFixed') == (has(self.nodes) && size(self.nodes) > 0)
                          message: must name a node when strategy is PreferFixed, and only then
                          fieldPath: .nodes
                      properties:
                        strategy:
                          default: PreferConsistent
                          description: Evenly; evenly and near each partition's leader; or as nodes says.
                          type: string
                          enum:
                            - PreferConsistent
                            - PreferBrokers
                            - PreferFixed
                        nodes:
                          description: "For PreferFixed: the partitions of each node, by topic, as in {node-a: {orders: [0, 1]}}."
                          type: object
                          additionalProperties:
                            type: object
                            additionalProperties:
                              maxItems: 100000
                              type: array
                              items:
                                type: integer
                                minimum: 0
                    prefetch:
                      default: 16Mi
                      description: The bytes that an executor reads ahead. With 0 it fetches only when it has nothing to work on.
                      minimum: 0
                      maxLength: 20
                      pattern: ^([0-9]{1,12}(?:\.[0-9]{1,3})?)(k|M|G|Ki|Mi|Gi)?$
                      x-kubernetes-int-or-string: true
                batch:
                  description: The rhythm of commits.
                  default:
                    interval: 1s
                    timeout: 5m
                  type: object
                  properties:
                    interval:
                      default: 1s
                      description: The time between commits. Records do not wait for it.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('10ms') && duration(self) <= duration('24h')
                          message: must be between 10ms and 24h
                    timeout:
                      default: 5m
                      description: The longest that the code may take over one record.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
                          message: must be between 1s and 24h
                rate:
                  description: Limits on how fast the job reads.
                  default:
                    minPerBatch: 1
                    backpressure:
                      enabled: false
                      pid:
                        proportional: 1
                        integral: 0.2
                        derivative: 0
                        minRate: 100
                  type: object
                  properties:
                    maxPerPartition:
                      description: Records a second from each source partition. Unset means unlimited, and 0 lets nothing through.
                      type: number
                      minimum: 0
                      maximum: 1000000000000
                    maxTotal:
                      description: Records a second for the whole job. Unset means unlimited, and 0 lets nothing through.
                      type: number
                      minimum: 0
                      maximum: 1000000000000
                    minPerBatch:
                      default: 1
                      description: Records that each partition may take in each batch, whatever the estimate. The caps outrank it.
                      type: integer
                      minimum: 0
                      maximum: 1000000000
                    backpressure:
                      description: A limit that follows the speed of the job.
                      default:
                        enabled: false
                        pid:
                          proportional: 1
                          integral: 0.2
                          derivative: 0
                          minRate: 100
                      type: object
                      properties:
                        enabled:
                          default: false
                          description: Read at the speed that the code and the sink have shown.
                          type: boolean
                        initialRate:
                          description: Records a second for the whole job, until there is an estimate. Unset means unlimited.
                          type: number
                          minimum: 0.001
                          maximum: 1000000000000
                        pid:
                          description: The estimator's settings.
                          default:
                            proportional: 1
                            integral: 0.2
                            derivative: 0
                            minRate: 100
                          type: object
                          properties:
                            proportional:
                              default: 1
                              description: The weight of the gap between the rate and the measured speed.
                              type: number
                              minimum: 0
                              maximum: 100
                            integral:
                              default: 0.2
                              description: The weight of the time by which the batch before overran.
                              type: number
                              minimum: 0
                              maximum: 100
                            derivative:
                              default: 0
                              description: The weight of the change in that gap.
                              type: number
                              minimum: 0
                              maximum: 100
                            minRate:
                              default: 100
                              description: The lowest estimate, in records a second for the whole job.
                              type: number
                              minimum: 0.001
                              maximum: 1000000000000
                offsets:
                  description: Where the job's position is kept. It is always mirrored to the consumer group.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: "(has(self.kafka) ? 1 : 0) + (has(self.redis) ? 1 : 0) + (has(self.files) ? 1 : 0) + (has(self.zookeeper) ? 1 : 0) <= 1"
                      message: set at most one of kafka, redis, files, zookeeper
                  properties:
                    kafka:
                      description: Keep them only in the job's consumer group. This is the default.
                      type: object
                    redis:
                      description: Keep them in Redis.
                      type: object
                      required:
                        - url
                      properties:
                        url:
                          type: string
                          maxLength: 300
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'@')"
                              message: "cannot hold a user name or password: put them in the Secret that secretName names"
                            - rule: self.matches(r'@|^rediss?://([a-zA-Z0-9._-]+|\[[0-9a-fA-F:.]+\])(:([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[0-9]{0,5})?$')
                              message: must be redis://host:port/database, or rediss:// for TLS; port and database may be left out
                          description: The server and database, such as redis://redis:6379/2. Use rediss:// for TLS.
                        secretName:
                          description: A Secret with password, and if needed username, and ca.crt for a certificate of a private CA.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        key:
                          default: weir:{group}:{topic}
                          description: The hash from partition number to next offset. {group} and {topic} are filled in.
                          type: string
                          minLength: 1
                          maxLength: 512
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                              message: cannot hold control characters
                    files:
                      description: Keep them in files.
                      type: object
                      required:
                        - path
                      properties:
                        path:
                          type: string
                          minLength: 1
                          maxLength: 1024
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                              message: cannot hold control characters
                            - rule: "!self.matches(r'^[a-zA-Z][a-zA-Z0-9+.-]*://') || self.matches(r'^webhdfs://(?:([a-zA-Z0-9._-]+)@)?([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\])(?::([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[^:]*)$')"
                              message: must be a path, or webhdfs://user@host:port/path with the NameNode's HTTP port and no colon in the path; user and port may be left out
                          description: A folder on a volume that all executors share, or at webhdfs://host:port/path. The job's files go in a folder named after its group.
                    zookeeper:
                      description: Keep them in ZooKeeper.
                      type: object
                      required:
                        - servers
                      properties:
                        servers:
                          minItems: 1
                          maxItems: 64
                          type: array
                          description: The servers of the ensemble, each as host:port.
                          items:
                            type: string
                            maxLength: 260
                            pattern: ^([a-zA-Z0-9._-]+|\[[0-9a-fA-F:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$
                        path:
                          default: /consumers
                          description: "Offsets are at <path>/<group>/offsets/<topic>/<partition>. With a chroot: /kafka/consumers."
                          type: string
                          maxLength: 256
                          x-kubernetes-validations:
                            - rule: self.matches(r'^(/[!-.0-~]+)+$')
                              message: must be a path in ASCII such as /consumers, with no space and no slash at the end
                            - rule: "!self.matches(r'/[.][.]?(/|$)')"
                              message: cannot have "." or ".." as a part
                    reset:
                      description: Move a job that has run. A first start only records the id.
                      type: object
                      required:
                        - id
                        - at
                      x-kubernetes-validations:
                        - rule: (self.at == 'Timestamp') == has(self.timestamp)
                          message: must be set when at is Timestamp, and only then
                          fieldPath: .timestamp
                        - rule: (self.at == 'Offsets') == has(self.offsets)
                          message: must be set when at is Offsets, and only then
                          fieldPath: .offsets
                        - rule: "!has(self.timestamp) || type(self.timestamp) == int || timestamp(self.timestamp) >= timestamp('1970-01-01T00:00:00Z')"
                          message: must be a time on the calendar, from 1970 on
                          fieldPath: .timestamp
                      properties:
                        id:
                          type: string
                          minLength: 1
                          maxLength: 128
                          description: Any text. The job is moved once for each id that it has not seen before.
                        at:
                          type: string
                          enum:
                            - Earliest
                            - Latest
                            - Timestamp
                            - Offsets
                            - PreviousCheckpoint
                          description: Where to. Offsets leaves unlisted partitions alone. PreviousCheckpoint is where the last reset found the job.
                        timestamp:
                          description: "For Timestamp: a time such as 2026-03-01T08:00:00Z, or milliseconds since the epoch."
                          minimum: 0
                          maxLength: 40
                          pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})$
                          x-kubernetes-int-or-string: true
                        offsets:
                          description: 'For Offsets: the next offset to read, by topic and partition, as in {orders: {"0": 120}}.'
                          type: object
                          additionalProperties:
                            type: object
                            additionalProperties:
                              type: integer
                              minimum: 0
                retention:
                  description: What to do about records that age out before they are read.
                  default:
                    warnBefore: 6h
                    onDataLoss: Halt
                  type: object
                  properties:
                    warnBefore:
                      default: 6h
                      description: The job is at risk when less time is left than this, and than half the retention.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('8760h')
                          message: must be between 1s and 8760h
                    onDataLoss:
                      default: Halt
                      description: "When unread records are gone: stop the partition, or go on from the oldest record and count the loss."
                      type: string
                      enum:
                        - Halt
                        - Skip
                code:
                  description: What the job does with each record. With no code, records are copied.
                  type: object
                  x-kubernetes-validations:
                    - rule: "(has(self.inline) ? 1 : 0) + (has(self.configMap) ? 1 : 0) + (has(self.image) ? 1 : 0) <= 1"
                      message: set at most one of inline, configMap, image
                  properties:
                    inline:
                      description: A TypeScript module whose default export comes from defineJob. It may import weir and node:*.
                      type: string
                      minLength: 1
                      maxLength: 524288
                    configMap:
                      description: Such a module, kept in a ConfigMap. An edit to it rolls out.
                      type: object
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          description: A ConfigMap in the job's namespace.
                        key:
                          type: string
                          maxLength: 253
                          pattern: ^[-._a-zA-Z0-9]+$
                          description: The key that holds the code.
                    image:
                      description: A module in an image, for code with packages of its own.
                      type: object
                      required:
                        - name
                        - module
                      properties:
                        name:
                          type: string
                          maxLength: 512
                          pattern: ^\S+$
                          description: An image built on Weir's.
                        module:
                          type: string
                          maxLength: 1024
                          pattern: ^\/
                          description: The absolute path, in that image, of the module whose default export is the job.
                    version:
                      description: Defaults to a hash of the code's text or image reference. Pin it to edit the code without a reset.
                      type: string
                      minLength: 1
                      maxLength: 128
                    onChange:
                      description: What a new code version does to the checkpoint.
                      default:
                        state: Reset
                        offsets: Keep
                      type: object
                      properties:
                        state:
                          default: Reset
                          description: Whether the new code starts without the state of the old.
                          type: string
                          enum:
                            - Reset
                            - Keep
                        offsets:
                          default: Keep
                          description: Keep goes on where the old code stopped. Earliest reads the input again; Latest skips what is unread.
                          type: string
                          enum:
                            - Keep
                            - Earliest
                            - Latest
                    params:
                      description: Strings that the code reads as job.params.
                      type: object
                      additionalProperties:
                        type: string
                sink:
                  type: object
                  x-kubernetes-validations:
                    - rule: "(has(self.kafka) ? 1 : 0) + (has(self.files) ? 1 : 0) + (has(self.redis) ? 1 : 0) + (has(self.console) ? 1 : 0) == 1"
                      message: set exactly one of kafka, files, redis, console
                  description: Where the results go.
                  properties:
                    kafka:
                      description: Write to Kafka.
                      type: object
                      required:
                        - topic
                      properties:
                        topic:
                          type: string
                          maxLength: 249
                          pattern: ^[a-zA-Z0-9._-]+$
                          x-kubernetes-validations:
                            - rule: self != '.' && self != '..'
                              message: cannot be "." or ".."
                          description: The topic to write to, unless the code names another with to(). It must exist.
                        cluster:
                          description: Write to this cluster, with its own credentials, instead of the one that is read.
                          type: object
                          required:
                            - brokers
                          properties:
                            brokers:
                              minItems: 1
                              maxItems: 64
                              type: array
                              description: Bootstrap addresses, each as host:port.
                              items:
                                type: string
                                maxLength: 260
                                pattern: ^([a-zA-Z0-9._-]+|\[[0-9a-fA-F:.]+\]):([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])$
                            tls:
                              description: "Connect with TLS, and check the brokers' host names. May be empty: tls: {}."
                              type: object
                              properties:
                                secretName:
                                  description: A Secret with ca.crt, and for mTLS tls.crt and tls.key. Without ca.crt, the usual public roots are trusted.
                                  type: string
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            sasl:
                              description: Log in with a user name and password.
                              type: object
                              required:
                                - mechanism
                                - secretName
                              properties:
                                mechanism:
                                  type: string
                                  enum:
                                    - PLAIN
                                    - SCRAM-SHA-256
                                    - SCRAM-SHA-512
                                  description: How to log in.
                                secretName:
                                  type: string
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                  description: A Secret with the keys username and password.
                        acks:
                          default: All
                          description: Who must have stored a record. With Leader, a broker failure can lose records and a retry can repeat them.
                          type: string
                          enum:
                            - All
                            - Leader
                        compression:
                          default: None
                          description: How batches are compressed.
                          type: string
                          enum:
                            - None
                            - Gzip
                            - Snappy
                            - Lz4
                            - Zstd
                        linger:
                          default: 2ms
                          description: How long a record may wait for others to share its request.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                          x-kubernetes-validations:
                            - rule: duration(self) >= duration('0ms') && duration(self) <= duration('1m')
                              message: must be between 0ms and 1m
                        deliveryTimeout:
                          description: How long to retry a write before the work since the last commit is redone. Unset means without end.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                          x-kubernetes-validations:
                            - rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
                              message: must be between 1s and 24h
                        idleTimeout:
                          default: 5m
                          description: How long an unused producer keeps its connections.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                          x-kubernetes-validations:
                            - rule: duration(self) >= duration('1s') && duration(self) <= duration('168h')
                              message: must be between 1s and 168h
                    files:
                      description: Write each value as a line of a file.
                      type: object
                      required:
                        - prefix
                      x-kubernetes-validations:
                        - rule: "(has(self.suffix) ? 1 : 0) + (has(self.fileName) ? 1 : 0) <= 1"
                          message: set at most one of suffix, fileName
                        - rule: has(self.fileName) || !self.prefix.matches('(^|/)[.]{0,2}$')
                          message: must end in the start of the batch folders' names, such as /archive/orders, unless fileName is set
                          fieldPath: .prefix
                      properties:
                        prefix:
                          type: string
                          minLength: 1
                          maxLength: 1024
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                              message: cannot hold control characters
                            - rule: "!self.matches(r'^[a-zA-Z][a-zA-Z0-9+.-]*://') || self.matches(r'^webhdfs://(?:([a-zA-Z0-9._-]+)@)?([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\])(?::([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[^:]*)$')"
                              message: must be a path, or webhdfs://user@host:port/path with the NameNode's HTTP port and no colon in the path; user and port may be left out
                          description: Each batch is a folder <prefix>-<time>.<suffix>, on a volume that all executors share or at webhdfs://namenode:9870.
                        suffix:
                          description: The end of each batch folder's name.
                          type: string
                          minLength: 1
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-zA-Z0-9_-][a-zA-Z0-9._-]*$')
                              message: must be like txt or json, with no dot in front
                        fileName:
                          description: Name files below the prefix by this template instead, such as {topic}/{date}/{partition}-{offset}.gz.
                          type: string
                          minLength: 1
                          maxLength: 512
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                              message: cannot hold control characters
                            - rule: self.matches(r'^([^{}]|[{](topic|partition|offset|time|date|hour)[}])+$')
                              message: can have only {topic}, {partition}, {offset}, {time}, {date} and {hour} in braces
                            - rule: self.matches(r'[{](offset|time)[}]')
                              message: must hold {offset} or {time}, so that each batch has names of its own
                            - rule: "!self.matches(r'(^|/)([./]|$)|[\\\\:]')"
                              message: "must be a path below the prefix: no part may be empty or begin with a dot, and none may hold a colon or backslash"
                    redis:
                      description: Write to Redis.
                      type: object
                      required:
                        - url
                      properties:
                        url:
                          type: string
                          maxLength: 300
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'@')"
                              message: "cannot hold a user name or password: put them in the Secret that secretName names"
                            - rule: self.matches(r'@|^rediss?://([a-zA-Z0-9._-]+|\[[0-9a-fA-F:.]+\])(:([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[0-9]{0,5})?$')
                              message: must be redis://host:port/database, or rediss:// for TLS; port and database may be left out
                          description: The server and database, such as redis://redis:6379/2. Use rediss:// for TLS.
                        secretName:
                          description: A Secret with password, and if needed username, and ca.crt for a certificate of a private CA.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        key:
                          default: "{key}"
                          description: The Redis key of each result, such as count:{key}. {key} is the record's key.
                          type: string
                          minLength: 1
                          maxLength: 512
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                              message: cannot hold control characters
                            - rule: self.matches(r'^([^{}]|[{](key|topic|partition|offset)[}])+$')
                              message: can have only {key}, {topic}, {partition} and {offset} in braces
                        operation:
                          default: Set
                          description: Set stores the value, and deletes the key for a tombstone. Increment adds the value, a number.
                          type: string
                          enum:
                            - Set
                            - Increment
                    console:
                      description: Write each value as a line on standard output.
                      type: object
                errors:
                  description: What happens to a record that cannot be processed.
                  default:
                    policy: Halt
                    retries: 0
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.topic) || self.policy == 'DeadLetter'"
                      message: is used only with the policy DeadLetter
                      fieldPath: .topic
                  properties:
                    policy:
                      default: Halt
                      description: Halt stops the partition before the record. Skip drops and counts it. DeadLetter writes it to a topic.
                      type: string
                      enum:
                        - Halt
                        - Skip
                        - DeadLetter
                    retries:
                      default: 0
                      description: How often the code is run again on the record first, with a pause that doubles each time.
                      type: integer
                      minimum: 0
                      maximum: 100
                    topic:
                      description: Where dead letters go. Defaults to <group>.errors, and is created if missing.
                      type: string
                      maxLength: 249
                      pattern: ^[a-zA-Z0-9._-]+$
                      x-kubernetes-validations:
                        - rule: self != '.' && self != '..'
                          message: cannot be "." or ".."
                lookups:
                  description: Redis connections and tables that the code reads, by name.
                  type: object
                  maxProperties: 32
                  x-kubernetes-validations:
                    - rule: self.all(name, name.matches(r'^[a-zA-Z][a-zA-Z0-9_-]{0,62}$'))
                      message: a name must begin with a letter, and be at most 63 letters, digits, "_" and "-"
                  additionalProperties:
                    type: object
                    x-kubernetes-validations:
                      - rule: "(has(self.redis) ? 1 : 0) + (has(self.configMap) ? 1 : 0) + (has(self.path) ? 1 : 0) + (has(self.topic) ? 1 : 0) == 1"
                        message: set exactly one of redis, configMap, path, topic
                      - rule: "!has(self.keyField) || has(self.configMap) || has(self.path)"
                        message: is only for a table from a configMap or a path
                        fieldPath: .keyField
                      - rule: "!has(self.encoding) || has(self.configMap) || has(self.path)"
                        message: is only for a table from a configMap or a path
                        fieldPath: .encoding
                      - rule: "!has(self.delimiter) || has(self.configMap) || has(self.path)"
                        message: is only for a table from a configMap or a path
                        fieldPath: .delimiter
                      - rule: "!has(self.headerLine) || has(self.configMap) || has(self.path)"
                        message: is only for a table from a configMap or a path
                        fieldPath: .headerLine
                      - rule: "!has(self.refreshInterval) || has(self.configMap) || has(self.path)"
                        message: is only for a table from a configMap or a path
                        fieldPath: .refreshInterval
                      - rule: "!has(self.format) || (has(self.topic) ? self.format in ['Json', 'Text'] : !has(self.redis) && self.format != 'Text')"
                        message: is Json, JsonLines or Csv for a file, and Json or Text for a topic
                        fieldPath: .format
                    properties:
                      redis:
                        description: A connection to Redis, for job.redis(name).
                        type: object
                        required:
                          - url
                        properties:
                          url:
                            type: string
                            maxLength: 300
                            x-kubernetes-validations:
                              - rule: "!self.matches(r'@')"
                                message: "cannot hold a user name or password: put them in the Secret that secretName names"
                              - rule: self.matches(r'@|^rediss?://([a-zA-Z0-9._-]+|\[[0-9a-fA-F:.]+\])(:([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[0-9]{0,5})?$')
                                message: must be redis://host:port/database, or rediss:// for TLS; port and database may be left out
                            description: The server and database, such as redis://redis:6379/2. Use rediss:// for TLS.
                          secretName:
                            description: A Secret with password, and if needed username, and ca.crt for a certificate of a private CA.
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      configMap:
                        description: A table from a file in a ConfigMap, for job.table(name).
                        type: object
                        required:
                          - name
                          - key
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A ConfigMap in the job's namespace.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^\.?[-_a-zA-Z0-9][-._a-zA-Z0-9]*$
                            description: The key that holds the file, such as countries.csv.
                      path:
                        description: A table from a file on a volume, or at webhdfs://host:port/path.
                        type: string
                        minLength: 1
                        maxLength: 1024
                        x-kubernetes-validations:
                          - rule: "!self.matches(r'[\\x00-\\x1f\\x7f]')"
                            message: cannot hold control characters
                          - rule: "!self.matches(r'^[a-zA-Z][a-zA-Z0-9+.-]*://') || self.matches(r'^webhdfs://(?:([a-zA-Z0-9._-]+)@)?([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\])(?::([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?(/[^:]*)$')"
                            message: must be a path, or webhdfs://user@host:port/path with the NameNode's HTTP port and no colon in the path; user and port may be left out
                      topic:
                        description: A table from a compacted topic in the job's cluster, by the records' keys.
                        type: string
                        maxLength: 249
                        pattern: ^[a-zA-Z0-9._-]+$
                        x-kubernetes-validations:
                          - rule: self != '.' && self != '..'
                            message: cannot be "." or ".."
                      format:
                        description: A file's format defaults to what its name ends in. A topic's values are Json, the default, or Text.
                        type: string
                        enum:
                          - Json
                          - JsonLines
                          - Csv
                          - Text
                      keyField:
                        description: The column or field that holds a row's key. Defaults to the first.
                        type: string
                        minLength: 1
                        maxLength: 256
                      encoding:
                        description: For a file that is not UTF-8 and has no byte-order mark, such as GBK.
                        type: string
                        maxLength: 40
                      delimiter:
                        description: For Csv. Defaults to whichever of comma, semicolon, tab and | fits the file.
                        type: string
                        minLength: 1
                        maxLength: 4
                      headerLine:
                        description: "For Csv: the line that names the columns, counted from 1. By default titles above it are recognised."
                        type: integer
                        minimum: 1
                        maximum: 1000
                      refreshInterval:
                        description: How often a file is checked for a change. Defaults to 2s.
                        type: string
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                        x-kubernetes-validations:
                          - rule: duration(self) >= duration('100ms') && duration(self) <= duration('24h')
                            message: must be between 100ms and 24h
                drain:
                  description: How executors stop.
                  default:
                    timeout: 30s
                  type: object
                  properties:
                    timeout:
                      default: 30s
                      description: How long a stopping executor may take to flush and commit. The pod's grace period follows from it.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('1h')
                          message: must be between 1s and 1h
                log:
                  description: The executors' logs.
                  default:
                    level: info
                  type: object
                  properties:
                    level:
                      default: info
                      description: The least severe level to write.
                      type: string
                      enum:
                        - debug
                        - info
                        - warn
                        - error
                pod:
                  description: Settings for the executors' pods.
                  type: object
                  properties:
                    resources:
                      description: Replaces the operator's default. As shipped, that asks for 100m CPU and 256Mi, with a limit of 512Mi.
                      type: object
                      properties:
                        requests:
                          description: "What the scheduler sets aside, such as cpu: 500m."
                          type: object
                          additionalProperties:
                            minimum: 0
                            maxLength: 32
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([mkMGTPE]|[KMGTPE]i|[eE][0-9]+)?$
                            x-kubernetes-int-or-string: true
                        limits:
                          description: "The most that an executor may use, such as memory: 512Mi."
                          type: object
                          additionalProperties:
                            minimum: 0
                            maxLength: 32
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([mkMGTPE]|[KMGTPE]i|[eE][0-9]+)?$
                            x-kubernetes-int-or-string: true
                    env:
                      description: Environment variables.
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: "(has(self.value) ? 1 : 0) + (has(self.valueFrom) ? 1 : 0) <= 1"
                            message: set at most one of value, valueFrom
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: The variable's name.
                          value:
                            description: Its value. As in any pod, $(NAME) stands for an earlier variable.
                            type: string
                          valueFrom:
                            description: Where to read its value.
                            type: object
                            x-kubernetes-validations:
                              - rule: "(has(self.configMapKeyRef) ? 1 : 0) + (has(self.secretKeyRef) ? 1 : 0) + (has(self.fieldRef) ? 1 : 0) == 1"
                                message: set exactly one of configMapKeyRef, secretKeyRef, fieldRef
                            properties:
                              configMapKeyRef:
                                description: One key of a ConfigMap.
                                type: object
                                required:
                                  - name
                                  - key
                                properties:
                                  name:
                                    type: string
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                    description: A ConfigMap in the job's namespace.
                                  optional:
                                    description: Start even if it is missing.
                                    type: boolean
                                  key:
                                    type: string
                                    maxLength: 253
                                    description: The key that holds the value.
                              secretKeyRef:
                                description: One key of a Secret.
                                type: object
                                required:
                                  - name
                                  - key
                                properties:
                                  name:
                                    type: string
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                    description: A Secret in the job's namespace.
                                  optional:
                                    description: Start even if it is missing.
                                    type: boolean
                                  key:
                                    type: string
                                    maxLength: 253
                                    description: The key that holds the value.
                              fieldRef:
                                description: A field of the pod.
                                type: object
                                required:
                                  - fieldPath
                                properties:
                                  fieldPath:
                                    type: string
                                    maxLength: 512
                                    description: A path such as spec.nodeName.
                    envFrom:
                      description: Sets of environment variables.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        x-kubernetes-validations:
                          - rule: "(has(self.configMapRef) ? 1 : 0) + (has(self.secretRef) ? 1 : 0) == 1"
                            message: set exactly one of configMapRef, secretRef
                        properties:
                          prefix:
                            description: Put before each name.
                            type: string
                            maxLength: 253
                          configMapRef:
                            description: Every key of a ConfigMap.
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                description: A ConfigMap in the job's namespace.
                              optional:
                                description: Start even if it is missing.
                                type: boolean
                          secretRef:
                            description: Every key of a Secret.
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                description: A Secret in the job's namespace.
                              optional:
                                description: Start even if it is missing.
                                type: boolean
                    volumes:
                      description: Volumes. Host paths are not offered.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: "(has(self.configMap) ? 1 : 0) + (has(self.secret) ? 1 : 0) + (has(self.emptyDir) ? 1 : 0) + (has(self.persistentVolumeClaim) ? 1 : 0) == 1"
                            message: set exactly one of configMap, secret, emptyDir, persistentVolumeClaim
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            x-kubernetes-validations:
                              - rule: "!self.startsWith('weir-')"
                                message: names that begin with weir- are kept for Weir's own volumes
                            description: The name that volumeMounts refers to.
                          configMap:
                            description: The keys of a ConfigMap, as files.
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                description: A ConfigMap in the job's namespace.
                              items:
                                description: The keys to show. Without it, all are shown.
                                maxItems: 256
                                type: array
                                items:
                                  type: object
                                  required:
                                    - key
                                    - path
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 253
                                      description: The key.
                                    path:
                                      type: string
                                      maxLength: 1024
                                      description: The file's path within the volume.
                              defaultMode:
                                description: The mode of the files.
                                type: integer
                                minimum: 0
                                maximum: 511
                              optional:
                                description: Start even if it is missing.
                                type: boolean
                          secret:
                            description: The keys of a Secret, as files.
                            type: object
                            required:
                              - secretName
                            properties:
                              secretName:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                description: A Secret in the job's namespace.
                              items:
                                description: The keys to show. Without it, all are shown.
                                maxItems: 256
                                type: array
                                items:
                                  type: object
                                  required:
                                    - key
                                    - path
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 253
                                      description: The key.
                                    path:
                                      type: string
                                      maxLength: 1024
                                      description: The file's path within the volume.
                              defaultMode:
                                description: The mode of the files.
                                type: integer
                                minimum: 0
                                maximum: 511
                              optional:
                                description: Start even if it is missing.
                                type: boolean
                          emptyDir:
                            description: A scratch directory that lasts as long as the pod.
                            type: object
                            properties:
                              medium:
                                description: Keep it in memory, not on the node's disk.
                                type: string
                                enum:
                                  - Memory
                              sizeLimit:
                                description: The most that it may hold.
                                minimum: 0
                                maxLength: 32
                                pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([mkMGTPE]|[KMGTPE]i|[eE][0-9]+)?$
                                x-kubernetes-int-or-string: true
                          persistentVolumeClaim:
                            description: A persistent volume, shared by all executors.
                            type: object
                            required:
                              - claimName
                            properties:
                              claimName:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                description: A claim in the job's namespace.
                              readOnly:
                                description: Forbid writing.
                                type: boolean
                    volumeMounts:
                      description: Where the volumes appear.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        required:
                          - name
                          - mountPath
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            x-kubernetes-validations:
                              - rule: "!self.startsWith('weir-')"
                                message: names that begin with weir- are kept for Weir's own volumes
                            description: One of pod.volumes.
                          mountPath:
                            type: string
                            maxLength: 1024
                            pattern: ^\/
                            x-kubernetes-validations:
                              - rule: "!self.matches('^/+((etc|opt)(/+weir(/.*)?)?/*)?$')"
                                message: may not cover /etc/weir or /opt/weir, nor lie within them
                            description: Where it appears.
                          subPath:
                            description: Mount only this path of the volume.
                            type: string
                            maxLength: 1024
                          readOnly:
                            description: Forbid writing.
                            type: boolean
                    labels:
                      description: Further labels on each pod.
                      type: object
                      x-kubernetes-validations:
                        - rule: self.all(key, !key.startsWith('weir.dev/') && !key.startsWith('app.kubernetes.io/managed-by') && !key.startsWith('pod-template-hash') && !key.startsWith('batch.kubernetes.io/'))
                          message: no key may begin with weir.dev/ or app.kubernetes.io/managed-by or pod-template-hash or batch.kubernetes.io/
                      additionalProperties:
                        type: string
                        maxLength: 63
                    annotations:
                      description: Annotations on each pod.
                      type: object
                      x-kubernetes-validations:
                        - rule: self.all(key, !key.startsWith('weir.dev/') && !key.startsWith('container.apparmor.') && !key.startsWith('container.seccomp.') && !key.startsWith('seccomp.security.'))
                          message: no key may begin with weir.dev/ or container.apparmor. or container.seccomp. or seccomp.security.
                      additionalProperties:
                        type: string
                    nodeSelector:
                      description: Labels that a node must have.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                    affinity:
                      description: Affinity, as in any pod.
                      type: object
                      properties:
                        nodeAffinity:
                          description: The nodes to run on.
                          type: object
                          properties:
                            requiredDuringSchedulingIgnoredDuringExecution:
                              description: The nodes that are allowed.
                              type: object
                              required:
                                - nodeSelectorTerms
                              properties:
                                nodeSelectorTerms:
                                  maxItems: 64
                                  type: array
                                  description: A node must match one of these.
                                  items:
                                    type: object
                                    properties:
                                      matchExpressions:
                                        description: Conditions on a node's labels.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                                - Exists
                                                - DoesNotExist
                                                - Gt
                                                - Lt
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                                      matchFields:
                                        description: Conditions on a node's fields.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                            preferredDuringSchedulingIgnoredDuringExecution:
                              description: The nodes that are preferred.
                              maxItems: 64
                              type: array
                              items:
                                type: object
                                required:
                                  - weight
                                  - preference
                                properties:
                                  weight:
                                    type: integer
                                    minimum: 1
                                    maximum: 100
                                    description: How much this preference counts, from 1 to 100.
                                  preference:
                                    type: object
                                    description: The nodes that it applies to.
                                    properties:
                                      matchExpressions:
                                        description: Conditions on a node's labels.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                                - Exists
                                                - DoesNotExist
                                                - Gt
                                                - Lt
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                                      matchFields:
                                        description: Conditions on a node's fields.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                        podAffinity:
                          description: The pods to run near.
                          type: object
                          properties:
                            requiredDuringSchedulingIgnoredDuringExecution:
                              description: Terms that must all hold.
                              maxItems: 64
                              type: array
                              items:
                                type: object
                                required:
                                  - topologyKey
                                properties:
                                  topologyKey:
                                    type: string
                                    maxLength: 317
                                    description: Nodes with the same value of this label count as one place.
                                  labelSelector:
                                    description: The other pods.
                                    type: object
                                    properties:
                                      matchLabels:
                                        description: Labels that must all be present.
                                        type: object
                                        additionalProperties:
                                          type: string
                                          maxLength: 63
                                      matchExpressions:
                                        description: Conditions on labels, which must all hold.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                                - Exists
                                                - DoesNotExist
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                                  namespaces:
                                    description: Their namespaces. Without it or namespaceSelector, the job's own.
                                    maxItems: 64
                                    type: array
                                    items:
                                      type: string
                                      maxLength: 253
                                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                  namespaceSelector:
                                    description: Their namespaces, by label.
                                    type: object
                                    properties:
                                      matchLabels:
                                        description: Labels that must all be present.
                                        type: object
                                        additionalProperties:
                                          type: string
                                          maxLength: 63
                                      matchExpressions:
                                        description: Conditions on labels, which must all hold.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                                - Exists
                                                - DoesNotExist
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                            preferredDuringSchedulingIgnoredDuringExecution:
                              description: Terms that should hold.
                              maxItems: 64
                              type: array
                              items:
                                type: object
                                required:
                                  - weight
                                  - podAffinityTerm
                                properties:
                                  weight:
                                    type: integer
                                    minimum: 1
                                    maximum: 100
                                    description: How much this preference counts, from 1 to 100.
                                  podAffinityTerm:
                                    type: object
                                    required:
                                      - topologyKey
                                    description: The pods that it applies to.
                                    properties:
                                      topologyKey:
                                        type: string
                                        maxLength: 317
                                        description: Nodes with the same value of this label count as one place.
                                      labelSelector:
                                        description: The other pods.
                                        type: object
                                        properties:
                                          matchLabels:
                                            description: Labels that must all be present.
                                            type: object
                                            additionalProperties:
                                              type: string
                                              maxLength: 63
                                          matchExpressions:
                                            description: Conditions on labels, which must all hold.
                                            maxItems: 64
                                            type: array
                                            items:
                                              type: object
                                              required:
                                                - key
                                                - operator
                                              properties:
                                                key:
                                                  type: string
                                                  maxLength: 317
                                                  description: The name to look up.
                                                operator:
                                                  type: string
                                                  enum:
                                                    - In
                                                    - NotIn
                                                    - Exists
                                                    - DoesNotExist
                                                  description: How to compare its value.
                                                values:
                                                  description: What to compare it with.
                                                  maxItems: 256
                                                  type: array
                                                  items:
                                                    type: string
                                                    maxLength: 253
                                      namespaces:
                                        description: Their namespaces. Without it or namespaceSelector, the job's own.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: string
                                          maxLength: 253
                                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                      namespaceSelector:
                                        description: Their namespaces, by label.
                                        type: object
                                        properties:
                                          matchLabels:
                                            description: Labels that must all be present.
                                            type: object
                                            additionalProperties:
                                              type: string
                                              maxLength: 63
                                          matchExpressions:
                                            description: Conditions on labels, which must all hold.
                                            maxItems: 64
                                            type: array
                                            items:
                                              type: object
                                              required:
                                                - key
                                                - operator
                                              properties:
                                                key:
                                                  type: string
                                                  maxLength: 317
                                                  description: The name to look up.
                                                operator:
                                                  type: string
                                                  enum:
                                                    - In
                                                    - NotIn
                                                    - Exists
                                                    - DoesNotExist
                                                  description: How to compare its value.
                                                values:
                                                  description: What to compare it with.
                                                  maxItems: 256
                                                  type: array
                                                  items:
                                                    type: string
                                                    maxLength: 253
                        podAntiAffinity:
                          description: The pods to keep away from.
                          type: object
                          properties:
                            requiredDuringSchedulingIgnoredDuringExecution:
                              description: Terms that must all hold.
                              maxItems: 64
                              type: array
                              items:
                                type: object
                                required:
                                  - topologyKey
                                properties:
                                  topologyKey:
                                    type: string
                                    maxLength: 317
                                    description: Nodes with the same value of this label count as one place.
                                  labelSelector:
                                    description: The other pods.
                                    type: object
                                    properties:
                                      matchLabels:
                                        description: Labels that must all be present.
                                        type: object
                                        additionalProperties:
                                          type: string
                                          maxLength: 63
                                      matchExpressions:
                                        description: Conditions on labels, which must all hold.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                                - Exists
                                                - DoesNotExist
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                                  namespaces:
                                    description: Their namespaces. Without it or namespaceSelector, the job's own.
                                    maxItems: 64
                                    type: array
                                    items:
                                      type: string
                                      maxLength: 253
                                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                  namespaceSelector:
                                    description: Their namespaces, by label.
                                    type: object
                                    properties:
                                      matchLabels:
                                        description: Labels that must all be present.
                                        type: object
                                        additionalProperties:
                                          type: string
                                          maxLength: 63
                                      matchExpressions:
                                        description: Conditions on labels, which must all hold.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: object
                                          required:
                                            - key
                                            - operator
                                          properties:
                                            key:
                                              type: string
                                              maxLength: 317
                                              description: The name to look up.
                                            operator:
                                              type: string
                                              enum:
                                                - In
                                                - NotIn
                                                - Exists
                                                - DoesNotExist
                                              description: How to compare its value.
                                            values:
                                              description: What to compare it with.
                                              maxItems: 256
                                              type: array
                                              items:
                                                type: string
                                                maxLength: 253
                            preferredDuringSchedulingIgnoredDuringExecution:
                              description: Terms that should hold.
                              maxItems: 64
                              type: array
                              items:
                                type: object
                                required:
                                  - weight
                                  - podAffinityTerm
                                properties:
                                  weight:
                                    type: integer
                                    minimum: 1
                                    maximum: 100
                                    description: How much this preference counts, from 1 to 100.
                                  podAffinityTerm:
                                    type: object
                                    required:
                                      - topologyKey
                                    description: The pods that it applies to.
                                    properties:
                                      topologyKey:
                                        type: string
                                        maxLength: 317
                                        description: Nodes with the same value of this label count as one place.
                                      labelSelector:
                                        description: The other pods.
                                        type: object
                                        properties:
                                          matchLabels:
                                            description: Labels that must all be present.
                                            type: object
                                            additionalProperties:
                                              type: string
                                              maxLength: 63
                                          matchExpressions:
                                            description: Conditions on labels, which must all hold.
                                            maxItems: 64
                                            type: array
                                            items:
                                              type: object
                                              required:
                                                - key
                                                - operator
                                              properties:
                                                key:
                                                  type: string
                                                  maxLength: 317
                                                  description: The name to look up.
                                                operator:
                                                  type: string
                                                  enum:
                                                    - In
                                                    - NotIn
                                                    - Exists
                                                    - DoesNotExist
                                                  description: How to compare its value.
                                                values:
                                                  description: What to compare it with.
                                                  maxItems: 256
                                                  type: array
                                                  items:
                                                    type: string
                                                    maxLength: 253
                                      namespaces:
                                        description: Their namespaces. Without it or namespaceSelector, the job's own.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: string
                                          maxLength: 253
                                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                      namespaceSelector:
                                        description: Their namespaces, by label.
                                        type: object
                                        properties:
                                          matchLabels:
                                            description: Labels that must all be present.
                                            type: object
                                            additionalProperties:
                                              type: string
                                              maxLength: 63
                                          matchExpressions:
                                            description: Conditions on labels, which must all hold.
                                            maxItems: 64
                                            type: array
                                            items:
                                              type: object
                                              required:
                                                - key
                                                - operator
                                              properties:
                                                key:
                                                  type: string
                                                  maxLength: 317
                                                  description: The name to look up.
                                                operator:
                                                  type: string
                                                  enum:
                                                    - In
                                                    - NotIn
                                                    - Exists
                                                    - DoesNotExist
                                                  description: How to compare its value.
                                                values:
                                                  description: What to compare it with.
                                                  maxItems: 256
                                                  type: array
                                                  items:
                                                    type: string
                                                    maxLength: 253
                    tolerations:
                      description: The taints that executors accept.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Without it, every taint.
                            type: string
                            maxLength: 317
                          operator:
                            description: Exists accepts any value.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                            maxLength: 63
                          effect:
                            description: The taint's effect.
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            description: How long to stay on a node that gains a NoExecute taint.
                            type: integer
                    topologySpreadConstraints:
                      description: How to spread executors over nodes or zones.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        required:
                          - maxSkew
                          - topologyKey
                          - whenUnsatisfiable
                        properties:
                          maxSkew:
                            type: integer
                            minimum: 1
                            description: The greatest difference in pods between two places.
                          topologyKey:
                            type: string
                            maxLength: 317
                            description: Nodes with the same value of this label count as one place.
                          whenUnsatisfiable:
                            type: string
                            enum:
                              - DoNotSchedule
                              - ScheduleAnyway
                            description: What to do when no node keeps to it.
                          labelSelector:
                            description: The pods to count. A job's pods have the label weir.dev/job.
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be present.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                              matchExpressions:
                                description: Conditions on labels, which must all hold.
                                maxItems: 64
                                type: array
                                items:
                                  type: object
                                  required:
                                    - key
                                    - operator
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 317
                                      description: The name to look up.
                                    operator:
                                      type: string
                                      enum:
                                        - In
                                        - NotIn
                                        - Exists
                                        - DoesNotExist
                                      description: How to compare its value.
                                    values:
                                      description: What to compare it with.
                                      maxItems: 256
                                      type: array
                                      items:
                                        type: string
                                        maxLength: 253
                          matchLabelKeys:
                            description: Count only pods that share the new pod's value of these labels.
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              maxLength: 317
                          minDomains:
                            description: The least number of places to spread over.
                            type: integer
                            minimum: 1
                    priorityClassName:
                      description: The pods' priority class.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      x-kubernetes-validations:
                        - rule: "!self.startsWith('system-')"
                          message: system- classes are for the cluster's own pods
                    serviceAccountName:
                      description: The pods' service account. Its token is never mounted.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    imagePullSecrets:
                      description: Credentials for pulling the image.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: A Secret in the job's namespace.
            status:
              description: How the job is doing. Only the operator writes it.
              default:
                observedGeneration: -1
              type: object
              properties:
                observedGeneration:
                  default: -1
                  description: The generation of the spec that this status speaks of.
                  type: integer
                replicas:
                  description: The executors that exist and are not draining.
                  type: integer
                readyReplicas:
                  description: The executors that have loaded their code.
                  type: integer
                selector:
                  description: The label selector of the job's pods, for autoscalers.
                  type: string
                lag:
                  description: Offsets between the group's commits and the end of the input. Absent when unknown.
                  type: integer
                codeVersion:
                  description: code.version, or else a hash of the code's text or image reference.
                  type: string
                retention:
                  description: What the job stands to lose, and when.
                  type: object
                  properties:
                    recordsDeadline:
                      description: When the oldest unread record can be deleted. Absent while the job keeps up.
                      type: string
                      format: date-time
                    cause:
                      description: Age for retention.ms, or Size for retention.bytes, which is an estimate.
                      type: string
                    topic:
                      description: That record's topic.
                      type: string
                    partition:
                      description: That record's partition.
                      type: integer
                    offsetsDeadline:
                      description: When the group's offsets can expire. Absent while it has members.
                      type: string
                      format: date-time
                    lostRecords:
                      description: "While DataLost holds: at least this many records were not read."
                      type: integer
                lastReset:
                  description: The last reset of the checkpoint.
                  type: object
                  required:
                    - checkpoint
                    - time
                    - reason
                    - message
                  properties:
                    checkpoint:
                      type: integer
                      description: The number of the checkpoint that it began.
                    time:
                      type: string
                      format: date-time
                      description: When it was made.
                    reason:
                      type: string
                      description: CodeChanged or Requested.
                    id:
                      description: The offsets.reset.id that was applied.
                      type: string
                    message:
                      type: string
                      description: What became of offsets and state.
                resets:
                  description: The resets that the operator has seen since this resource was made.
                  type: integer
                autoscale:
                  description: The autoscaler's choice.
                  type: object
                  required:
                    - replicas
                    - reason
                  properties:
                    replicas:
                      type: integer
                      description: The executors that the autoscaler wants.
                    reason:
                      type: string
                      description: Steady, Backlog, AtMaximum, RateLimited, Halted, Waiting, Idle or LagUnknown.
                lastRun:
                  description: The latest bounded run.
                  type: object
                  required:
                    - name
                    - result
                    - startTime
                  properties:
                    name:
                      type: string
                      description: The run's Job.
                    result:
                      type: string
                      description: Running, Succeeded or Failed.
                    startTime:
                      type: string
                      format: date-time
                      description: When its Job was made.
                    endTime:
                      description: When it ended.
                      type: string
                      format: date-time
                    recordsIn:
                      description: The records that it read, once it has ended.
                      type: integer
                    recordsOut:
                      description: The records that it wrote, once it has ended.
                      type: integer
                lastSuccessTime:
                  description: When a bounded run last succeeded.
                  type: string
                  format: date-time
                conditions:
                  description: What the operator has observed.
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: Ready, Reconciling, Stalled, LagKnown, RetentionAtRisk, DataLost or Complete.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: The cause, as one fixed word.
                      message:
                        type: string
                        description: The cause, and what to do about it.
                      observedGeneration:
                        type: integer
                        description: The generation of the spec that the condition speaks of.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When its status last changed.
