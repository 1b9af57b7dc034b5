import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.state.Stores;

/** One stream thread. Arguments: brokers, input topic, output topic, workload. */
public class StreamsJob {
  public static void main(String[] args) {
    var settings = new Properties();
    settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, args[0]);
    settings.put(StreamsConfig.APPLICATION_ID_CONFIG, args[2]);
    settings.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, "1000");
    settings.put(StreamsConfig.consumerPrefix("max.poll.records"), "10000");
    // Below the size of a poll, partitions would be paused and resumed all the time.
    settings.put("buffered.records.per.partition", "20000");
    Work.producerSettings(args[0])
        .forEach((name, value) -> settings.put(StreamsConfig.producerPrefix((String) name), value));

    var builder = new StreamsBuilder();
    if (args[3].equals("words")) countWords(builder, args[1], args[2]);
    else transform(builder, args[1], args[2], Work.named(args[3]));
    new KafkaStreams(builder.build(), settings).start();
  }

  private static void transform(StreamsBuilder builder, String input, String output, Work work) {
    var stream = builder.stream(input, Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()));
    if (work != Work.COPY) stream = stream.mapValues(value -> apply(work, value)).filter((key, value) -> value != null);
    stream.to(output, Produced.with(Serdes.ByteArray(), Serdes.ByteArray()));
  }

  private static byte[] apply(Work work, byte[] value) {
    try {
      return work.apply(value);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  private static void countWords(StreamsBuilder builder, String input, String output) {
    builder.stream(input, Consumed.with(Serdes.String(), Serdes.String()))
        .flatMapValues(line -> Arrays.asList(line.split(" ")))
        .map((key, word) -> KeyValue.pair(word, ""))
        .groupByKey(Grouped.with(Serdes.String(), Serdes.String()))
        .count(Materialized.<String, Long>as(Stores.inMemoryKeyValueStore("counts")).withLoggingDisabled())
        .toStream()
        .mapValues(count -> count.toString())
        .to(output, Produced.with(Serdes.String(), Serdes.String()));
  }
}
