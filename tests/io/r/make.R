# Writes the files that test_r_files.py reads: Rscript make.R, with zoo, xts, haven and plm.
suppressMessages({library(xts); library(plm)})
days <- as.Date("2020-01-01") + c(0, 1, 3)
values <- cbind(a = c(1, NA, 3), b = c(4, 5, 6))
quarters <- as.yearqtr(c(2000, 2000.25, 2001))

counts <- table(c(1, 2), c("u", "v"))
double <- function(x) 2 * x
columns <- data.frame(year = 2020:2018, code = as.character(c(1L, NA, 3L)))
columns$scaled <- scale(c(2, 4, 6))
columns$matrix <- values
columns$level <- addNA(factor(c("u", NA, "v")))
columns$parsed <- strptime(format(days), "%Y-%m-%d")
columns$end <- as.Date(c(0, Inf, NA))
columns$survey <- haven::labelled_spss(c(1, -99, 8), na_values = -99, na_range = c(7, 9))
twice <- data.frame(a = 1:2, a = 3:4, check.names = FALSE)
local <- data.frame(day = as.POSIXct("2020-01-01", tz = "Europe/Berlin") + 86400 * 0:1)
zoneless <- local
attr(zoneless$day, "tzone") <- ""
panel <- pdata.frame(data.frame(firm = c(1, 1, 2), year = c(7, 8, 7), y = 1:3), drop.index = TRUE)
zoo_days <- zoo(values, days)
zoo_quarters <- zoo(values, quarters)
zoo_regular <- zooreg(values, order.by = as.numeric(quarters), frequency = 4)
zoo_alone <- zoo(values[, "a"], days)
zoo_counted <- zoo(values, c(1, 2, 4))
xts_days <- xts(values, days)
xts_quarters <- xts(values, quarters)
save(list = c("counts", "double", "columns", setdiff(ls(), c("counts", "double", "columns"))),
     file = "workspace.RData")

fit <- glm(b ~ 1, data = as.data.frame(values))
save(columns, fit, file = "model.RData", compress = "xz")
