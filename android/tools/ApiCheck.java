import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.codehaus.mojo.animal_sniffer.ClassListBuilder;
import org.codehaus.mojo.animal_sniffer.SignatureChecker;
import org.codehaus.mojo.animal_sniffer.logging.Logger;
import org.codehaus.mojo.animal_sniffer.logging.PrintWriterLogger;

/**
 * Fails if a class that ProGuard kept refers to something that Android lacks. Animal Sniffer's Maven plugin looks only
 * at a module's own classes, so this drives its library.
 *
 * <p>Arguments: Android's signatures, the list of exceptions, ProGuard's mapping, then jars or folders of jars.
 */
public class ApiCheck {
    public static void main(String[] arguments) throws IOException {
        List<String> exceptions = Files.readAllLines(Path.of(arguments[1])).stream()
                .filter(line -> !line.isBlank() && !line.startsWith("#"))
                .collect(Collectors.toList());
        Set<String> kept = Files.readAllLines(Path.of(arguments[2])).stream()
                .filter(line -> line.endsWith(":"))
                .map(line -> line.substring(0, line.indexOf(' ')))
                .collect(Collectors.toSet());
        File[] jars = Arrays.stream(arguments).skip(3).map(File::new).toArray(File[]::new);

        Set<String> missing = missingReferences(arguments[0], jars, kept);
        Set<String> faults = new TreeSet<>(missing);
        for (String exception : exceptions) {
            faults.removeIf(reference -> reference.matches(exception));
            // This also shows that each dependency was really looked at.
            if (missing.stream().noneMatch(reference -> reference.matches(exception))) {
                faults.add("nothing needs the exception " + exception);
            }
        }
        if (faults.isEmpty()) return;
        System.err.println("Android 5 lacks what these classes use. If it does no harm, say why in " + arguments[1]);
        faults.forEach(System.err::println);
        System.exit(1);
    }

    /** Each is "CLASS uses REFERENCE". */
    private static Set<String> missingReferences(String signatures, File[] jars, Set<String> kept) throws IOException {
        ClassListBuilder packaged = new ClassListBuilder(new PrintWriterLogger(System.err));
        packaged.process(jars);
        Findings findings = new Findings();
        SignatureChecker checker = new SignatureChecker(new FileInputStream(signatures), packaged.getPackages(), findings) {
            @Override
            protected void process(String name, InputStream image) throws IOException {
                findings.user = name.replaceAll("^.*\\.jar:|\\.class$", "").replace('/', '.');
                if (kept.contains(findings.user)) super.process(name, image);
            }
        };
        checker.setSourcePath(List.of());
        checker.process(jars);
        return findings.all;
    }

    private static final class Findings implements Logger {
        final Set<String> all = new TreeSet<>();
        String user;

        public void error(String message) {
            all.add(user + " uses " + message.replaceFirst("^.*Undefined reference: ", ""));
        }

        public void error(String message, Throwable cause) {
            error(message);
        }

        public void warn(String message) {}

        public void warn(String message, Throwable cause) {}

        public void info(String message) {}

        public void info(String message, Throwable cause) {}

        public void debug(String message) {}

        public void debug(String message, Throwable cause) {}
    }
}
