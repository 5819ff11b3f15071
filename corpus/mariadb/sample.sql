-- Tables with what a dump can get wrong, in SQL that MariaDB and shakedb both take.
SET NAMES utf8mb4;
SET sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO';

CREATE TABLE numbers (
  a TINYINT, b SMALLINT, c MEDIUMINT DEFAULT -7, d INT NOT NULL DEFAULT 0, e BIGINT,
  f TINYINT UNSIGNED, g SMALLINT UNSIGNED, h MEDIUMINT UNSIGNED, i INT UNSIGNED, j BIGINT UNSIGNED,
  UNIQUE KEY pair (e, a), KEY (j)
) ENGINE=MyISAM;
INSERT INTO numbers VALUES
  (-128, -32768, -8388608, -2147483648, -9223372036854775808, 0, 0, 0, 0, 0),
  (127, 32767, 8388607, 2147483647, 9223372036854775807, 255, 65535, 16777215, 4294967295, 18446744073709551615),
  (NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL),
  (NULL, NULL, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL);

-- An id of 0, one below it, and a counter past the last row.
CREATE TABLE ids (id INT AUTO_INCREMENT PRIMARY KEY, day DATE NOT NULL DEFAULT '0000-00-00') ENGINE=InnoDB;
INSERT INTO ids VALUES (0, '0000-00-00'), (-3, '2024-00-00'), (5, '9999-12-31'), (41, '2024-02-29');
DELETE FROM ids WHERE id = 41;

CREATE TABLE emptied (id BIGINT UNSIGNED AUTO_INCREMENT, KEY (id)) ENGINE=InnoDB AUTO_INCREMENT=18446744073709551614;

CREATE TABLE texts (
  id INT PRIMARY KEY,
  general VARCHAR(60) DEFAULT 'it''s \\ "é"\n*/;',
  exact TEXT COLLATE utf8mb4_bin,
  short CHAR(4) CHARACTER SET utf8mb3 COLLATE utf8mb3_bin,
  west VARCHAR(20) CHARACTER SET latin1 NOT NULL DEFAULT '€',
  KEY (general, west)
) ENGINE=Aria CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO texts VALUES
  (1, '', '', '', ''),
  (2, 'Zoë 李 😀  ', 'a\0b\r\nc\rd\te\Zf\bg', '李', 'Åsa œ €'),
  (3, '''"`\\%\\_ \\', '; -- /*!40101 */ # \\n\nDELIMITER x\n\\q', ' a', 'NULL'),
  (4, NULL, NULL, NULL, 'x ');

CREATE TABLE bytes (
  id INT PRIMARY KEY,
  body LONGBLOB DEFAULT X'00FF27',
  few VARBINARY(256) DEFAULT X'FF5C',
  west TEXT,
  UNIQUE KEY (few, id)
) ENGINE=InnoDB CHARSET=latin1 COLLATE=latin1_bin;
INSERT INTO bytes VALUES (3, '', '', ''), (4, X'E2825C', X'C327', NULL), (5, 'plain', X'F09F98', 'é');

CREATE TABLE many (id INT PRIMARY KEY, note VARCHAR(80)) ENGINE=InnoDB CHARSET=latin1 ROW_FORMAT=COMPACT COMMENT='for bulk';

CREATE TABLE `odd ``name'; -- "é" \
/* #` (`select` INT, `@a b` INT, `x\` INT, `1` INT, `*/ ``` INT, KEY `key ``'` (`x\`, `*/ ```)) ENGINE=InnoDB;
INSERT INTO `odd ``name'; -- "é" \
/* #` VALUES (1, 2, 3, 4, 5);

-- Its rows would not outlast the process that loads them.
CREATE TABLE passing (id INT AUTO_INCREMENT, n INT, PRIMARY KEY (id) USING HASH, KEY (n) USING BTREE) ENGINE=MEMORY AUTO_INCREMENT=9;
