import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.utils.Utils;

/**
 * Reads a whole output topic with Kafka's own client, and fails unless it holds each expected record once, in order,
 * with the right key, value and headers. Arguments: brokers, topic, workload, count of inputs. Properties: size, as for
 * WriteInput, and atLeast for an engine that was stopped early: each partition may then lack its end, but has no gap.
 */
public class CheckOutput {
  private static final ObjectReader TOTALS =
      Work.MAPPER.readerFor(Work.Total.class).with(DeserializationFeature.FAIL_ON_MISSING_CREATOR_PROPERTIES);
  private static final int SIZE = Integer.getInteger("size", 0);
  private static final Integer AT_LEAST = Integer.getInteger("atLeast");
  private static final int ID_START = "{\"id\":".length();

  private final String brokers;
  private final String topic;
  private final Work work;
  private final int inputs;
  private final long[] lastIds;

  CheckOutput(String brokers, String topic, Work work, int inputs) {
    this.brokers = brokers;
    this.topic = topic;
    this.work = work;
    this.inputs = inputs;
    try (var consumer = consumer()) {
      lastIds = new long[consumer.partitionsFor(topic).size()];
    }
    Arrays.fill(lastIds, -1);
  }

  public static void main(String[] args) {
    var check = new CheckOutput(args[0], args[1], Work.named(args[2]), Integer.parseInt(args[3]));
    int readers = Math.min(Runtime.getRuntime().availableProcessors(), check.lastIds.length);
    var seen = new BitSet();
    IntStream.range(0, readers).parallel().mapToObj(reader -> check.read(reader, readers)).toList().forEach(seen::or);
    check.requireAll(seen);
  }

  private KafkaConsumer<byte[], byte[]> consumer() {
    var bytes = new ByteArrayDeserializer();
    Map<String, Object> settings =
        Map.of("bootstrap.servers", brokers, "max.poll.records", 10_000, "isolation.level", "read_committed");
    return new KafkaConsumer<>(settings, bytes, bytes);
  }

  /** Checks one reader's share of the partitions, and gives the ids in them. */
  private BitSet read(int reader, int readers) {
    var seen = new BitSet();
    var partitions =
        IntStream.range(0, lastIds.length)
            .filter(number -> number % readers == reader)
            .mapToObj(number -> new TopicPartition(topic, number))
            .toList();
    try (var consumer = consumer()) {
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
        for (var record : consumer.poll(Duration.ofMillis(100))) accept(record, seen);
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    return seen;
  }

  private void accept(ConsumerRecord<byte[], byte[]> record, BitSet seen) throws IOException {
    Order order = orderBehind(record.value());
    require(order != null, "has a wrong value", record);
    require(order.id() >= 0 && order.id() < inputs && isKept(order), "should not be there", record);
    require(Arrays.equals(record.key(), order.key()), "has a wrong key", record);
    require(List.of(record.headers().toArray()).equals(order.headers(SIZE)), "has wrong headers", record);
    require(partitionOf(record.key()) == record.partition(), "is in the wrong partition", record);
    require(!seen.get((int) order.id()), "is there twice", record);
    seen.set((int) order.id());
    require(lastIds[record.partition()] < order.id(), "is out of order", record);
    lastIds[record.partition()] = order.id();
  }

  /** The order whose output is this value, or null if there is none. */
  private Order orderBehind(byte[] value) throws IOException {
    return switch (work) {
      case COPY -> {
        long id = 0;
        for (int at = ID_START; at < value.length && value[at] != ','; at++) id = id * 10 + value[at] - '0';
        Order order = Order.of(id);
        yield Arrays.equals(value, order.value(SIZE)) ? order : null;
      }
      case JSON -> {
        Work.Total total = TOTALS.readValue(value);
        Order order = Order.of(total.id());
        var expected = new Work.Total(order.id(), order.user(), order.country(), order.qty() * order.price());
        yield total.equals(expected) ? order : null;
      }
    };
  }

  private int partitionOf(byte[] key) {
    return (Utils.murmur2(key) & Integer.MAX_VALUE) % lastIds.length;
  }

  private boolean isKept(Order order) {
    return work == Work.COPY || !order.status().equals("test");
  }

  private void requireAll(BitSet seen) {
    if (AT_LEAST != null && seen.cardinality() < AT_LEAST) {
      throw new AssertionError("The output has %d records of %d".formatted(seen.cardinality(), AT_LEAST));
    }
    int end = AT_LEAST == null ? inputs : seen.length();
    for (int id = seen.nextClearBit(0); id < end; id = seen.nextClearBit(id + 1)) {
      Order order = Order.of(id);
      boolean isDue = AT_LEAST == null || id < lastIds[partitionOf(order.key())];
      if (isDue && isKept(order)) throw new AssertionError("The output lacks order " + id);
    }
  }

  private static void require(boolean holds, String fault, ConsumerRecord<byte[], byte[]> record) {
    if (holds) return;
    var start = new String(record.value(), 0, Math.min(record.value().length, 200), StandardCharsets.UTF_8);
    throw new AssertionError(
        "The record at partition %d, offset %d %s: %s".formatted(record.partition(), record.offset(), fault, start));
  }
}
