import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.SplittableRandom;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.internals.RecordHeader;

/** An input record. It follows from its id alone, so the checker can work out what any output should be. */
public record Order(long id, String user, String country, String sku, int qty, double price, String status, long ts) {
  private static final String[] COUNTRIES = {"BR", "CN", "DE", "FR", "IN", "US"};
  private static final String[] QUARTERS = {".0", ".25", ".5", ".75"};

  public static Order of(long id) {
    var random = new SplittableRandom(id);
    return new Order(
        id,
        "user-" + random.nextInt(100_000),
        COUNTRIES[random.nextInt(COUNTRIES.length)],
        "SKU-" + random.nextInt(10_000),
        random.nextInt(1, 10),
        random.nextInt(40_000) * 0.25,
        id % 10 == 0 ? "test" : "paid",
        1_790_000_000_000L + id);
  }

  public byte[] key() {
    return user.getBytes(StandardCharsets.UTF_8);
  }

  /** As JSON, with spaces after it up to a size. Written by hand, since Jackson would take most of a check's time. */
  public byte[] value(int size) {
    var text = new StringBuilder(Math.max(size, 140));
    text.append("{\"id\":").append(id).append(",\"user\":\"").append(user).append("\",\"country\":\"").append(country);
    text.append("\",\"sku\":\"").append(sku).append("\",\"qty\":").append(qty);
    text.append(",\"price\":").append((int) price).append(QUARTERS[(int) (price * 4) % 4]);
    text.append(",\"status\":\"").append(status).append("\",\"ts\":").append(ts).append('}');
    if (size > text.length()) text.append(" ".repeat(size - text.length()));
    return text.toString().getBytes(StandardCharsets.ISO_8859_1);
  }

  /** Only padded orders have any. */
  public List<Header> headers(int size) {
    if (size == 0) return List.of();
    return List.of(
        header("content-type", "application/json"), header("trace", Long.toHexString(id * 31)), header("sku", sku));
  }

  private static Header header(String name, String value) {
    return new RecordHeader(name, value.getBytes(StandardCharsets.UTF_8));
  }
}
