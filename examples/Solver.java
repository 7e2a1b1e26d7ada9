// A (1+1) evolution strategy that talks lotbench's line protocol.
//   javac Solver.java && jar cfe solver.jar Solver Solver.class
//   lotbench rank --command "java -jar solver.jar"
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.Random;

public class Solver {
    public static void main(String[] arguments) throws IOException {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        String[] header = input.readLine().split(" ");  // n_var evaluations seed seconds
        input.readLine();  // the instance and the parameters, as JSON
        int length = Integer.parseInt(header[0]);
        Random random = new Random(Long.parseLong(header[2]));

        double[] best = random.doubles(length).toArray();
        double least = Double.POSITIVE_INFINITY;
        while (true) {
            double[] trial = best.clone();
            do {
                int place = random.nextInt(length);
                trial[place] = Math.min(1, Math.max(0, trial[place] + 0.2 * random.nextGaussian()));
            } while (random.nextDouble() < 0.6);

            StringBuilder line = new StringBuilder("vector");
            for (double x : trial) {
                line.append(' ').append(x);  // unlike String.format, this ignores the locale
            }
            System.out.println(line);
            System.out.flush();

            String answer = input.readLine();
            if (answer == null || answer.equals("done")) {
                return;
            }
            double fitness = Double.parseDouble(answer);
            if (fitness <= least) {
                least = fitness;
                best = trial;
            }
        }
    }
}
