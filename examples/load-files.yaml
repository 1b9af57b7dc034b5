# Every night, sends each line of the files that are new in a folder to Kafka.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: load-files
spec:
  run: AvailableNow
  schedule: '0 2 * * *'
  timeZone: Europe/Berlin
  delivery: ExactlyOnce
  kafka:
    brokers: [kafka:9092]
  source:
    files:
      path: /incoming/*.{txt,txt.gz}
  sink:
    kafka:
      topic: lines
  pod:
    volumes:
      - name: incoming
        persistentVolumeClaim:
          claimName: incoming
    volumeMounts:
      - name: incoming
        mountPath: /incoming
        readOnly: true
