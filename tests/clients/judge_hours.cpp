// Reads opening hours, one a line, and prints whether each is open in Berlin at the times that are its arguments.

#include <KOpeningHours/Interval>
#include <KOpeningHours/OpeningHours>
#include <QCoreApplication>
#include <QDateTime>
#include <QTimeZone>
#include <iostream>
#include <string>

int main(int argc, char **argv) {
    QCoreApplication application(argc, argv);
    for (std::string line; std::getline(std::cin, line);) {
        KOpeningHours::OpeningHours hours(QByteArray::fromStdString(line));
        hours.setLocation(52.52, 13.4);
        hours.setRegion(u"DE");
        hours.setTimeZone(QTimeZone("Europe/Berlin"));
        for (int index = 1; index < argc && hours.error() == KOpeningHours::OpeningHours::NoError; index++) {
            const auto interval = hours.interval(QDateTime::fromString(argv[index], Qt::ISODate));
            std::cout << (interval.state() == KOpeningHours::Interval::Open ? '1' : '0');
        }
        std::cout << '\n';
    }
}
