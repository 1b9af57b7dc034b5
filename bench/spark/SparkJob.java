import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.streaming.kafka010.CanCommitOffsets;
import org.apache.spark.streaming.kafka010.ConsumerStrategies;
import org.apache.spark.streaming.kafka010.HasOffsetRanges;
import org.apache.spark.streaming.kafka010.KafkaUtils;
import org.apache.spark.streaming.kafka010.LocationStrategies;
import scala.Tuple2;

/** A direct stream on one local core. Arguments: brokers, input topic, output topic, workload. */
public class SparkJob {
  /** In local mode, the tasks run in this process. */
  private static KafkaProducer<byte[], byte[]> producer;

  public static void main(String[] args) throws InterruptedException {
    String output = args[2];
    String workload = args[3];
    producer = new KafkaProducer<>(Work.producerSettings(args[0]), new ByteArraySerializer(), new ByteArraySerializer());
    var spark = new SparkConf().setAppName(output).setMaster("local[1]");
    spark.set("spark.ui.enabled", "false").set("spark.log.level", "ERROR");
    spark.set("spark.driver.host", "127.0.0.1").set("spark.driver.bindAddress", "127.0.0.1");
    var streaming = new JavaStreamingContext(spark, Durations.seconds(1));

    var reading = new HashMap<String, Object>();
    reading.put("bootstrap.servers", args[0]);
    reading.put("group.id", output);
    reading.put("auto.offset.reset", "earliest");
    reading.put("enable.auto.commit", false);
    reading.put("max.poll.records", 10_000);
    reading.put("key.deserializer", ByteArrayDeserializer.class);
    reading.put("value.deserializer", ByteArrayDeserializer.class);
    var stream =
        KafkaUtils.createDirectStream(
            streaming,
            LocationStrategies.PreferConsistent(),
            ConsumerStrategies.<byte[], byte[]>Subscribe(List.of(args[1]), reading));
    stream.foreachRDD(
        batch -> {
          if (workload.equals("words")) countWords(batch, output);
          else transform(batch, output, Work.named(workload));
          ((CanCommitOffsets) stream.inputDStream()).commitAsync(((HasOffsetRanges) batch.rdd()).offsetRanges());
        });
    streaming.start();
    streaming.awaitTermination();
  }

  private static void transform(JavaRDD<ConsumerRecord<byte[], byte[]>> batch, String output, Work work) {
    batch.foreachPartition(
        records -> {
          while (records.hasNext()) {
            var record = records.next();
            byte[] value = work.apply(record.value());
            if (value == null) continue;
            producer.send(new ProducerRecord<>(output, null, record.timestamp(), record.key(), value, record.headers()));
          }
          producer.flush();
        });
  }

  private static void countWords(JavaRDD<ConsumerRecord<byte[], byte[]>> batch, String output) {
    if (batch.isEmpty()) return;
    batch
        .flatMap(record -> Arrays.asList(new String(record.value(), UTF_8).split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1))
        .reduceByKey(Integer::sum)
        .foreachPartition(
            counts -> {
              counts.forEachRemaining(
                  count ->
                      producer.send(
                          new ProducerRecord<>(output, count._1().getBytes(UTF_8), count._2().toString().getBytes(UTF_8))));
              producer.flush();
            });
  }
}
