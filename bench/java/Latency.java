import java.time.Duration;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/**
 * Writes orders at a steady rate, and times each from its send until its total has been read. Prints the median and the
 * 99th percentile in milliseconds. Arguments: brokers, input, output, records a second, seconds, seconds of warm-up.
 * If the output is the input, it times the orders themselves.
 */
public class Latency {
  private static final long SECOND = 1_000_000_000L;

  public static void main(String[] args) throws Exception {
    int perSecond = Integer.parseInt(args[3]);
    int count = perSecond * Integer.parseInt(args[4]);
    int warm = perSecond * Integer.parseInt(args[5]);
    var sentAt = new AtomicLongArray(count);
    var delays = new long[count];
    var bytes = new ByteArrayDeserializer();
    try (var consumer = new KafkaConsumer<>(Map.<String, Object>of("bootstrap.servers", args[0]), bytes, bytes)) {
      var partitions =
          consumer.partitionsFor(args[2]).stream().map(info -> new TopicPartition(args[2], info.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var writer = new Thread(() -> write(args[0], args[1], perSecond, sentAt));
      writer.setDaemon(true);
      writer.start();
      long deadline = System.nanoTime() + (count / perSecond + 60) * SECOND;
      for (int missing = args[1].equals(args[2]) ? count : count - count / 10; missing > 0; ) {
        var records = consumer.poll(Duration.ofMillis(100));
        long now = System.nanoTime();
        if (now > deadline) throw new AssertionError(missing + " totals never came");
        for (var record : records) {
          int id = idOf(record.value());
          delays[id] = now - sentAt.get(id);
          missing--;
        }
      }
    }
    long[] sorted = Arrays.stream(delays).skip(warm).filter(delay -> delay > 0).sorted().toArray();
    System.out.println(sorted[sorted.length / 2] / 1e6 + " " + sorted[sorted.length * 99 / 100] / 1e6);
  }

  /** Orders and totals both begin with it. */
  private static int idOf(byte[] json) {
    int id = 0;
    for (int at = "{\"id\":".length(); json[at] != ','; at++) id = id * 10 + json[at] - '0';
    return id;
  }

  private static void write(String brokers, String topic, int perSecond, AtomicLongArray sentAt) {
    var settings = Work.producerSettings(brokers);
    settings.setProperty("linger.ms", "2");
    settings.setProperty("batch.size", "16384");
    var bytes = new ByteArraySerializer();
    try (var producer = new KafkaProducer<>(settings, bytes, bytes)) {
      producer.partitionsFor(topic);
      long start = System.nanoTime();
      for (int id = 0; id < sentAt.length(); id++) {
        if (System.nanoTime() < start + id * SECOND / perSecond) LockSupport.parkNanos(SECOND / 1000);
        Order order = Order.of(id);
        sentAt.set(id, System.nanoTime());
        producer.send(new ProducerRecord<>(topic, order.key(), order.value(0)));
      }
    }
  }
}
