import java.nio.charset.StandardCharsets;
import java.util.SplittableRandom;

/** An input record. It follows from its id alone, so the checker can work out what any output should be. */
public record Order(long id, String user, String country, String sku, int qty, double price, String status, long ts) {
  private static final String[] COUNTRIES = {"BR", "CN", "DE", "FR", "IN", "US"};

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
}
